"""Loads the base data of a cell's four nodes once, for all the sites that use them."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

from jmafast._parallel import Runner
from jmafast._sources.download import AbsentError
from jmafast._util.forking import ForkSafeLock
from jmafast.climate.inputs.base import BaseData
from jmafast.climate.inputs.library import Library
from jmafast.climate.physics.nodes import Node
from jmafast.errors import JmafastError, JmafastWarning, SelectionError


class SharedNode:
    """A node's base data, which the first thread that needs it loads."""

    def __init__(self, load: Callable[[], BaseData]) -> None:
        self._read, self._lock = load, ForkSafeLock()
        self._outcome: BaseData | JmafastError | None = None

    def load(self) -> BaseData | JmafastError:
        """Load the node unless that has been tried, and return its data or the error."""
        with self._lock:
            if self._outcome is None:
                try:
                    self._outcome = self._read()
                except JmafastError as error:
                    self._outcome = error
            return self._outcome


def base_data_of(node: SharedNode | BaseData | JmafastError) -> BaseData:
    """Return a node's base data, or raise a copy of the error that loading it gave."""
    outcome = node.load() if isinstance(node, SharedNode) else node
    if isinstance(outcome, JmafastError):
        raise type(outcome)(*outcome.args)
    return outcome


def nodes_of_cell(
    library: Library,
    corners: Sequence[Node],
    held: dict[tuple[Node, str], SharedNode],
    runner: Runner,
) -> list[SharedNode]:
    """Return the four nodes of a cell, all from the same published set.

    Missing nodes are downloaded now, because a refusal may make us switch to the other set. `held`
    has the nodes of earlier cells, and gains the new ones.
    """

    def shared(kind: str) -> list[SharedNode]:
        return [
            held.setdefault((node, kind), SharedNode(partial(library.load, node, kind)))
            for node in corners
        ]

    def failures(nodes: list[SharedNode]) -> list[JmafastError]:
        runner.locally(SharedNode.load, nodes)
        return [outcome for node in nodes if isinstance(outcome := node.load(), JmafastError)]

    nodes = shared(kind := library.base_format(corners))
    if library.holds(corners, kind) or not (failed := failures(nodes)):
        return nodes
    # If one corner is at sea, that is the cause to report, whatever happened to the others.
    cause = next((error for error in failed if isinstance(error, SelectionError)), failed[0])
    if isinstance(cause, AbsentError) and (other := library.other_format(kind)):
        if not failures(shared(other)):
            message = f"the {kind} base data could not be fetched; using the {other} set"
            warnings.warn(message, JmafastWarning, stacklevel=3)
            return shared(other)
        cause = AbsentError(f"{cause}. The {other} set could not be fetched either")
    return [SharedNode(lambda: base_data_of(cause))] * len(nodes)
