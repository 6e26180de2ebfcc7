"""Reads one node's base data from its `.csv.gz` or Parquet file."""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jmafast._sources.download import DamagedFileError
from jmafast._sources.number_tables import read_columns
from jmafast._util.extras import require
from jmafast._util.limits import exceeded, limits
from jmafast._util.reading import read_at_most
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.times import as_hours, hour_text
from jmafast.errors import FormatError

#: The columns, in the order of the official files. Ld is in W/m2 here, and the other radiation is
#: in MJ/m2.
COLUMNS = ("TMP", "MR", "DSWRF_est", "DSWRF_msm", "Ld", "VGRD", "UGRD", "PRES", "APCP01")
#: For each format, the name that a node's file is written under, and another that is also read.
FILE_NAMES = {"csv": ("{}.csv.gz", "{}.csv"), "parquet": ("msm_2011_2025/{}.parquet", "{}.parquet")}
_MSM = COLUMNS.index("DSWRF_msm")


class BaseData(NamedTuple):
    first: int  # hours since 1970, JST
    values: Floats  # (column, hour)

    @property
    def end(self) -> int:
        return self.first + int(self.values.shape[1])


def read_base(path: Path, name: str | None = None) -> BaseData:
    """Read and check a node's file. If `path` is temporary, `name` is the file's real name."""
    return checked(read_table(path, name or str(path)), name or str(path))


def read_table(path: Path, name: str) -> Floats:
    """Return the file's content unchecked: a row of hours, and then a row for each of COLUMNS."""
    with path.open("rb") as file:
        octets = bytes(read_at_most(file, limits.decompressed_bytes, name))
    return parse_parquet(octets, name) if name.endswith(".parquet") else parse_csv(octets, name)


def _gunzip(octets: bytes, name: str) -> bytes:
    """Decompress each gzip member in one call.

    The gzip module works in small steps, which makes threads queue for the GIL.
    """
    parts: list[bytes] = []
    room = limits.decompressed_bytes
    while octets:
        # Each member copies the rest of the data. So we limit their number as we limit the files in
        # an archive that are not GRIB.
        if len(parts) == min(limits.members, max(limits.members // 100, 20_000)):
            raise exceeded(name, "too many gzip members", "members")
        member = zlib.decompressobj(31)
        parts.append(member.decompress(octets, room + 1))
        if (room := room - len(parts[-1])) < 0:
            raise exceeded(name, "too many bytes to hold in memory", "decompressed_bytes")
        if not member.eof:
            raise EOFError("it ends before the end mark")
        octets = member.unused_data.lstrip(b"\0")
    return b"".join(parts)


def parse_csv(octets: bytes, name: str) -> Floats:
    if octets.startswith(b"\x1f\x8b"):
        try:
            octets = _gunzip(octets, name)
        except (EOFError, zlib.error) as error:
            raise DamagedFileError(f"{name} is cut short or corrupt: {error}") from None
    elif name.endswith(".gz") and b"dswrf" not in octets[:4096].lower().replace(b"\0", b""):
        raise DamagedFileError(f"{name} is not gzip data; it begins with {octets[:16]!r}")
    return read_columns(octets, name, ("date", *COLUMNS), large="PRES")


def parse_parquet(octets: bytes, name: str) -> Floats:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(octets), page_checksum_verification=True)
        if absent := [key for key in ("date", *COLUMNS) if key not in file.schema_arrow.names]:
            raise FormatError(f"{name} has no column {', '.join(absent)}")
        if 80 * file.metadata.num_rows > limits.decompressed_bytes:
            raise exceeded(name, f"{file.metadata.num_rows:,} rows in bytes", "decompressed_bytes")
        table = file.read(["date", *COLUMNS], use_threads=False)
    except (arrow.ArrowException, OSError) as error:
        raise DamagedFileError(f"{name} is cut short or corrupt: {error}") from None
    try:
        dates = table["date"].to_numpy()  # the official files hold nanoseconds, as plain integers
        hours = as_hours(
            dates.astype("datetime64[ns]" if dates.dtype.kind in "iu" else "datetime64[us]")
        )
        hours += 9 if getattr(table["date"].type, "tz", None) else 0  # zoned times are held in UTC
        return np.array([hours, *(table[key].to_numpy() for key in COLUMNS)], np.float64)
    except (TypeError, ValueError) as error:
        raise FormatError(f"{name}: a column is not numbers or times: {error}") from None


def checked(table: Floats, name: str) -> BaseData:
    """Sort a table by time, refuse gaps, and set negative radiation to 0, as the method asks."""
    if not table.shape[1]:
        raise FormatError(f"{name} has no rows")
    if not ((table[0] == np.floor(table[0])) & (np.abs(table[0]) < 7e7)).all():
        raise FormatError(f"{name}: a date is missing or not on the hour")
    if (np.diff(table[0]) != 1).any():
        table = table[:, np.argsort(table[0], kind="stable")].copy()
    hours, values = table[0], table[1:]
    if len(jumps := np.flatnonzero(np.diff(hours) != 1)):
        before, after = hours[jumps[0] : jumps[0] + 2]
        if before == after:
            raise FormatError(f"{name} has a duplicate: {hour_text(before)} appears twice")
        raise FormatError(
            f"{name} has a gap: no rows from {hour_text(before + 1)} to {hour_text(after - 1)}"
        )
    for row, key in enumerate(COLUMNS):
        bad = np.isinf(values[row]) if row == _MSM else ~np.isfinite(values[row])
        if bad.any():
            raise FormatError(f"{name} has a gap: no {key} at {hour_text(hours[bad.argmax()])}")
    solar = values[_MSM - 1 : _MSM + 1]
    solar[solar < 0] = 0
    return BaseData(int(hours[0]), values)
