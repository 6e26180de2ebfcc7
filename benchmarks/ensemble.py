"""Statistics across 21 members on MEPS's grid, on one thread."""

from functools import partial

import numpy as np

import jmafast
from benchmarks import inputs, peers
from benchmarks.harness import header, race, row, size, versus

MEMBERS = 21
BY_NUMPY = {
    "mean": lambda values: values.mean(0),
    "std": lambda values: values.std(0, ddof=1),
    "p90": lambda values: np.percentile(values, 90, axis=0),
}


def relabelled(messages, steps):
    """Give real MEPS fields one name and level, and make them the members of several steps."""
    first = messages[0]
    at = 16
    while first[at + 4] != 4:
        at += int.from_bytes(first[at : at + 4])
    for step in range(steps):
        for member in range(MEMBERS):
            message = bytearray(messages[(step + member) % len(messages)])
            message[at + 9 : at + 34] = first[at + 9 : at + 34]
            message[at + 18 : at + 22] = (3 * step).to_bytes(4)
            message[at + 34 : at + 37] = 3, member, MEMBERS
            yield bytes(message)


def by_peer(path, how):
    messages = peers.single_messages(path.read_bytes())
    ensembles = (messages[k : k + MEMBERS] for k in range(0, len(messages), MEMBERS))
    return [BY_NUMPY[how](np.array([*map(peers.eccodes_values, own)])) for own in ensembles]


def main(folder):
    steps, path = size(14, 2), folder / "ensemble.bin"
    messages = peers.single_messages(inputs.corpus("*MEPS*").read_bytes())
    path.write_bytes(b"".join(relabelled(messages, steps)))
    name = jmafast.open(path)[0].name
    header(f"{steps} steps of {MEMBERS} members", "jmafast", "ecCodes and NumPy", "Ratio")
    for how in BY_NUMPY:
        ours = partial(jmafast.stack, path, name, members=how, dtype=np.float64, threads=1)
        results = {}
        times = race({"jmafast": ours, "peer": partial(by_peer, path, how)}, 5, results=results)
        found = results["jmafast"].values.reshape(steps, -1)
        np.testing.assert_allclose(found, results["peer"], rtol=1e-12, atol=1e-12)
        row(f"`{how}`", *versus(times))
