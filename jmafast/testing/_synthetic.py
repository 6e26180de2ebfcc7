"""Defines `Synthetic`, the file in memory that the GRIB2 writers return."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._util.forking import cached_property
from jmafast._util.paths import StrPath, replacing
from jmafast._util.public import Stored, public

Floats = NDArray[np.float64]


@public("jmafast.testing")
@dataclass(frozen=True)
class Synthetic(Stored):
    """A GRIB2 file in memory.

    Attributes
    ----------
    data : bytes
        The whole file.
    filename : str
        The name that JMA would give the file.
    values : list of ndarray
        What a correct reader returns for each field.
    """

    data: bytes = field(repr=False)
    filename: str
    _fields: Sequence[Callable[[], Floats]] = field(repr=False, compare=False)

    @cached_property
    def values(self) -> list[Floats]:
        """What a correct reader returns for each field, in file order, with NaN for missing.

        The arrays are made on first use, because one 1 km field takes 69 MB.
        """
        return [expand() for expand in self._fields]

    def write(self, folder_or_path: StrPath) -> Path:
        """Write the file atomically, so that a failure leaves no partial file.

        Parameters
        ----------
        folder_or_path : path
            The path to write. If it is an existing folder, the file in it is named `filename`.

        Returns
        -------
        Path
            The file's path.
        """
        path = Path(folder_or_path)
        if path.is_dir():
            path /= self.filename
        with replacing(path) as draft:
            draft.write_bytes(self.data)
        return path

    def _members(self) -> dict[str, Any]:
        arrays = (expand() for expand in self._fields)
        values = [(each.shape, zlib.compress(each.astype("<f8").tobytes(), 1)) for each in arrays]
        return {"data": self.data, "filename": self.filename, "deflated": values}

    def _restore(self, members: dict[str, Any]) -> None:
        if "deflated" in members:
            members["_fields"] = [partial(_inflated, *each) for each in members.pop("deflated")]
        super()._restore(members)


def _inflated(shape: tuple[int, ...], octets: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(octets), "<f8").reshape(shape).astype(np.float64)
