"""The peer of the suite `jobs`: what a user of ecCodes would write, without jmafast.

python -m benchmarks.eccodes_job {extract,aggregate,convert} ARCHIVE OUTPUT [POINTS]
"""

import gzip
import sys
import tarfile
from datetime import UTC, datetime

import numpy as np

from benchmarks import peers
from benchmarks.peers import LATITUDES, LONGITUDES, SHAPE


def fields(archive):
    """Each hour's end, in seconds since 1970 by the member's name, and its values."""
    with tarfile.open(archive) as members:
        for member in members:
            time = datetime.strptime(member.name[:12], "%Y%m%d%H%M").replace(tzinfo=UTC)
            data = gzip.decompress(members.extractfile(member).read())
            yield int(time.timestamp()), peers.rain_values(data)


def extract(archive, output, points):
    """By pyarrow, which writes CSV several times as fast as pandas; faster still with no zone."""
    import pyarrow.csv

    points = pyarrow.csv.read_csv(points)
    rows = ((48 - points["latitude"].to_numpy()) * 120).astype(int)
    cells = rows * SHAPE[1] + ((points["longitude"].to_numpy() - 118) * 80).astype(int)
    times, values = zip(*((time, grid[cells]) for time, grid in fields(archive)), strict=True)
    values = peers.with_nan(np.concatenate(values).astype(np.float32))
    table = pyarrow.concat_tables([points] * len(times))
    table = table.add_column(0, "time", [np.repeat(np.array(times, "M8[s]"), len(cells))])
    table = table.append_column("precipitation", pyarrow.array(values, mask=np.isnan(values)))
    pyarrow.csv.write_csv(table, output)


def netcdf(output):
    import netCDF4

    dataset = netCDF4.Dataset(output, "w")
    dataset.createDimension("time", None)
    dataset.createVariable("time", "i8", ["time"]).units = "seconds since 1970-01-01"
    for name, values in (("latitude", LATITUDES), ("longitude", LONGITUDES)):
        dataset.createDimension(name, len(values))
        dataset.createVariable(name, "f8", [name])[:] = values
    return dataset


def variable(dataset, name, kind, shuffle):
    """With the chunks and the filters that jmafast uses."""
    layout = {"zlib": True, "complevel": 1, "shuffle": shuffle, "chunksizes": (1, 512, 512)}
    created = dataset.createVariable(name, kind, ["time", "latitude", "longitude"], **layout)
    created.set_auto_maskandscale(False)
    return created


def aggregate(archive, output):
    sums, counts = peers.total(values for _, values in fields(archive))
    with netcdf(output) as dataset:
        variable(dataset, "precipitation", "f8", shuffle=True)[0] = sums
        variable(dataset, "count", "i4", shuffle=True)[0] = counts


def convert(archive, output):
    with netcdf(output) as dataset:
        rain = variable(dataset, "precipitation", "f4", shuffle=False)
        for number, (time, values) in enumerate(fields(archive)):
            dataset["time"][number] = time
            rain[number] = peers.as_grid(values)


if __name__ == "__main__":
    {"extract": extract, "aggregate": aggregate, "convert": convert}[sys.argv[1]](*sys.argv[2:])
