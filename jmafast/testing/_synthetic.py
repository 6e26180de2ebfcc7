"""The file that every writer returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jmafast._util.paths import StrPath, replacing

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Synthetic:
    """A GRIB2 file in memory.

    Attributes
    ----------
    data : bytes
        The whole file.
    filename : str
        JMA's name for it.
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
        """Write the file, whole or not at all.

        Parameters
        ----------
        folder_or_path : path
            Inside an existing folder, the file is named `filename`.

        Returns
        -------
        Path
            The file's path.
        """
        path = Path(folder_or_path)
        if path.is_dir():
            path /= self.filename
        with replacing(path) as partial:
            partial.write_bytes(self.data)
        return path
