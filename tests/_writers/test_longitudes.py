"""GeoTIFFs and tables follow the longitudes of the box, or else run from -180 to 180."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from builders import example, message
from numpy.testing import assert_array_equal

import jmafast


def cells_in(path):
    """The longitudes and values along the northernmost row."""
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return [raster.xy(0, k)[0] for k in range(raster.width)], raster.read(1)[0]
    table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
    row = table[table["latitude"] == table["latitude"].max()].sort_values("longitude")
    return row["longitude"].tolist(), row.iloc[:, -1].to_numpy(np.float32)


@pytest.mark.parametrize("suffix", [".tif", ".csv", ".parquet"])
@pytest.mark.parametrize(
    ("first", "step", "columns", "span", "expected"),
    [
        (0, 10, 36, None, range(-180, 180, 10)),
        (350, -10, 36, None, range(-180, 180, 10)),
        (0, 10, 36, (-140, -120), [-140, -130, -120]),
        (0, 10, 36, (220, 240), [220, 230, 240]),
        (0, 10, 36, (-10, 10), [-10, 0, 10]),
        (0, 10, 36, (170, 190), [170, 180, 190]),
        (0, 10, 36, (-190, -170), [-190, -180, -170]),
        (0, 10, 36, (-180, 180), range(-180, 180, 10)),
        (0, 10, 36, (0, 360), range(0, 360, 10)),
        (220, 10, 3, None, [-140, -130, -120]),
        (170, 10, 3, None, [170, 180, 190]),
    ],
)
def test_longitudes(tmp_path, suffix, first, step, columns, span, expected):
    mode = 0x80 * (step < 0)
    parts, values = example(
        shape=(2, columns), first=(60, first), step=(10, 10), scanning_mode=mode
    )
    (source := tmp_path / "a").write_bytes(message(parts))
    bbox = span and (span[0], 0, span[1], 90)
    stored = [(longitude - first) // step % 36 for longitude in expected]
    jmafast.convert(source, tmp_path / f"converted{suffix}", bbox=bbox)
    jmafast.stack(source, jmafast.open(source)[0].name, bbox=bbox).write(
        tmp_path / f"stack{suffix}"
    )
    for name in ("converted", "stack"):
        longitudes, found = cells_in(tmp_path / f"{name}{suffix}")
        assert longitudes == list(expected)
        assert_array_equal(found, values[0, stored].astype(np.float32))
