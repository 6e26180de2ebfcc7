"""The reference data, and the files that are made from it once a run, for all suites."""

import gzip
import io
import os
import struct
import tarfile
from datetime import datetime, timedelta
from functools import wraps
from pathlib import Path

import numpy as np

import jmafast
from benchmarks.harness import size
from jmafast import testing

SHARED = Path(os.environ.get("JMAFAST_SHARED") or Path(__file__).resolve().parents[2] / "shared")
HOUR = timedelta(hours=1)
MONTH = size(720, 6)  # hours
_INTERVALS = (8, 50008, 50011)  # product templates
MSM_START = datetime(2020, 5, 31, 12)


def corpus(pattern, folder="corpus"):
    found = sorted((SHARED / folder).rglob(pattern))
    if not found:
        raise SystemExit(f"{pattern} is not under {SHARED}; set JMAFAST_SHARED")
    return found[0]


def made_once(make):
    """Turn a function that fills a folder into one that gives that folder."""

    @wraps(make)
    def folder():
        path = Path(os.environ["JMAFAST_BENCH_INPUTS"], make.__name__)
        if not (done := path.with_suffix(".done")).exists():
            path.mkdir(exist_ok=True)
            make(path)
            done.touch()
        return path

    return folder


def files(folder, count=None):
    return sorted(folder.iterdir())[:count]


def write_files(folder, named):
    for name, data in named:
        with open(folder / name, "wb") as file:
            file.write(data)
            if len(data) > 100_000:  # or the system writes gigabytes out during some race
                os.fsync(file.fileno())


def write_tar(path, named, mode="w"):
    with tarfile.open(path, mode, **({"compresslevel": 6} if mode == "w:gz" else {})) as archive:
        for name, data in named:
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def _dates(data):
    """The offset and value of each time in a file, beginning with its first reference time."""
    at = 0
    while at < len(data):
        if data[at : at + 4] in (b"GRIB", b"7777"):
            at += 16 if data[at : at + 4] == b"GRIB" else 4
            continue
        length, number = struct.unpack_from(">IB", data, at)
        # Section 1 has the reference time from octet 13, section 4 an interval's end from 35.
        if number == 1 or (number == 4 and int.from_bytes(data[at + 7 : at + 9]) in _INTERVALS):
            place = at + (12 if number == 1 else 34)
            yield place, datetime(*struct.unpack_from(">H5B", data, place))
        at += length


def redated(originals, times):
    """Names and copies of the `originals` in turn, moved to each reference time of `times`."""
    dates = [list(_dates(data)) for data in originals]
    for k, time in enumerate(times):
        copy, own = bytearray(originals[k % len(dates)]), dates[k % len(dates)]
        for place, old in own:
            struct.pack_into(">H5B", copy, place, *(time + (old - own[0][1])).timetuple()[:6])
        yield f"{time:%Y%m%d%H%M}.bin", bytes(copy)


def every(step, count, first=datetime(2024, 7, 1, 1)):
    return [first + k * step for k in range(count)]


def stations(path, count=1300):
    """The flat indices, latitudes and longitudes of random cells that have a value."""
    field = jmafast.open(path)[0]
    cells = np.random.default_rng(0).choice(np.flatnonzero(field.levels()), count, replace=False)
    rows, columns = np.unravel_index(cells, field.grid.shape)
    return cells, field.grid.latitudes[rows], field.grid.longitudes[columns]


@made_once
def rain(folder):
    """A month of hourly 1 km analysed rain: the corpus's two real hours in turn."""
    real = [corpus(f"*2016112{hour}0000_SRF*").read_bytes() for hour in ("100", "101")]
    write_files(folder, redated(real, every(HOUR, MONTH)))


@made_once
def gzipped_rain(folder):
    packed = ((f"{path.name}.gz", gzip.compress(path.read_bytes(), 6)) for path in files(rain()))
    write_files(folder, packed)


@made_once
def sunshine(folder):
    """Thirty days of the hours to 09 to 16 JST: three synthetic days in turn."""
    days = every(24 * HOUR, 30, datetime(2024, 4, 1))
    times = [time for day in days for time in every(HOUR, 8, day)][: size(240, 4)]
    originals = [testing.sunshine(time).data for time in times[: size(24, 2)]]
    write_files(folder, redated(originals, times))


@made_once
def jra3q(folder):
    """A year of six-hourly `anl_surf`: a synthetic week, repeated."""
    times = every(6 * HOUR, size(1460, 12), datetime(2021, 1, 1))
    write_files(folder, redated([testing.jra3q(time).data for time in times[:28]], times))


@made_once
def msm(folder):
    """Nine consecutive surface runs of full size, with the same synthetic weather."""
    run = testing.msm(MSM_START, leads=size(15, 3)).data
    write_files(folder, redated([run], every(3 * HOUR, size(9, 3), MSM_START)))


@made_once
def radar(folder):
    """Two hours of the 250 m radar, plain: the corpus's real picture every five minutes."""
    real = gzip.decompress(corpus("*Ggis0p25km*").read_bytes())
    write_files(folder, redated([real], every(timedelta(minutes=5), size(24, 2))))
