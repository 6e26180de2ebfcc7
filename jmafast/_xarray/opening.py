"""`open_dataset`: any number of files as one lazy xarray Dataset."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike

from jmafast._datasets.build import Options, dataset_of
from jmafast._geometry.axis_weights import RegridMethod
from jmafast._geometry.cells import BBox
from jmafast._index.opened import JobSources
from jmafast._index.versions import Conflicts
from jmafast._labelling import layers_of_series
from jmafast._model.aliases import Names, Numbers, Threshold
from jmafast._model.docstrings import documented
from jmafast._parallel import Progress, Workers
from jmafast._query.options import read_options
from jmafast._query.series import all_series, check_expected_times, index_for
from jmafast._sources.addresses import StorageOptions
from jmafast._transforms.query import RunPolicy, TargetGrid, Units
from jmafast._util.arrays import float_type
from jmafast._util.extras import require
from jmafast._util.optional_types import xarray
from jmafast._util.paths import StrPath
from jmafast._util.times import Step, Steps, Time
from jmafast.grib.raw import Quality
from jmafast.grib.scan import Errors


@documented
def open_dataset(
    sources: JobSources,
    name: str | Iterable[str] | None = None,
    *,
    bbox: BBox | None = None,
    chunks: int | str | Mapping[str, Any] | None = None,
    dtype: DTypeLike = np.float32,
    shared_levels: bool = False,
    level: Numbers | None = None,
    level_type: Names | None = None,
    member: Numbers | None = None,
    step: Steps | None = None,
    second_level: Numbers | None = None,
    statistic: Names | None = None,
    duration: Steps | None = None,
    threshold: Threshold | None = None,
    product: Names | None = None,
    data_type: Names | None = None,
    ranges: Names | None = None,
    variant: Names | None = None,
    grid: Names | None = None,
    minute: int | None = None,
    start: Time | None = None,
    end: Time | None = None,
    every: Step | None = None,
    require_complete: bool = False,
    runs: RunPolicy | None = None,
    increments: bool = False,
    members: str | None = None,
    amounts: bool = False,
    rolling: Step | None = None,
    units: Units = "stored",
    to_grid: TargetGrid | None = None,
    regrid: RegridMethod | None = None,
    min_share: float | None = None,
    quality: Quality | None = None,
    include_test: bool = False,
    height_correction: bool = False,
    errors: Errors = "raise",
    conflicts: Conflicts = "raise",
    threads: int | None = None,
    executor: Workers | None = None,
    progress: Progress = False,
    storage_options: StorageOptions | None = None,
    cache: StrPath | None = None,
) -> xarray.Dataset:
    """Open any number of files as one lazy dataset along the valid time. Needs the `xarray` extra.

    Only headers are read now. Members, levels and layers are dimensions where they vary. Series
    of one name that differ otherwise become variables with suffixes, such as "temperature_maximum".

    Parameters
    ----------
    {sources}
    name : str or iterable of str, optional
        One field or several. The default is all.
    bbox : (west, south, east, north), optional
        Keeps the cells whose centres lie inside.
    chunks : dict, int or "auto", optional
        Gives Dask arrays. `{}` is a field a chunk, and `{"time": 24}` is 24 of them.
    dtype : float32 or float64
    shared_levels : bool
        Put all variables on one kind of level on one axis, with NaN at the levels that they lack.
        By default each set of levels has its own axis, such as `isobaricInhPa_2`.
    {selection}
    {options}

    Returns
    -------
    xarray.Dataset
        `time` is the valid time; a variable is NaN at the times that it lacks. `start_time` and
        `reference_time` are NaT where variables disagree, and the attributes
        `start_time_coordinate` and `reference_time_coordinate` name each variable's own.

    Raises
    ------
    SelectionError
        If no field is found, or runs overlap and `runs` does not choose.
    FormatError
        If a file is damaged.

    Examples
    --------
    >>> import jmafast
    >>> hours = [jmafast.testing.snowfall(f"2024-01-24T0{h}:00").write(".") for h in range(3)]
    >>> dict(jmafast.open_dataset(hours, bbox=(139, 36, 140, 37))["snowfall"].sizes)
    {'time': 3, 'latitude': 20, 'longitude': 16}
    """
    query, runner = read_options(locals(), several=True)
    item = float_type(dtype)
    require("xarray", "xarray")
    if chunks is not None:
        require("dask.array", "dask")

    with runner:
        # Once the dataset is handed over, a damaged field can no longer be left out of it.
        index = index_for(sources, query._replace(verify=errors == "skip"), runner)
    check_expected_times(index, query)
    layers = layers_of_series(all_series(index, query), item, bbox)
    dataset = dataset_of(layers, Options(shared_levels=shared_levels))
    index.warn(2)
    return dataset if chunks is None else _chunked(dataset, chunks)


def _chunked(dataset: xarray.Dataset, chunks: int | str | Mapping[str, Any]) -> xarray.Dataset:
    if isinstance(chunks, Mapping) and (unknown := chunks.keys() - dataset.sizes.keys()):
        raise ValueError(
            f"chunks names {sorted(unknown)}; the dimensions are {list(dataset.sizes)}"
        )
    for name, array in dataset.data_vars.items():
        variable = array.variable
        sizes: dict[Hashable, Any] = dict(variable.encoding["preferred_chunks"])
        if isinstance(chunks, Mapping):
            sizes |= {key: size for key, size in chunks.items() if key in sizes}
        else:
            # Part of a field can take as long to decode as all of it, so "auto" splits none.
            sizes |= dict.fromkeys(
                variable.dims[:-2] if chunks == "auto" else variable.dims, chunks
            )
        # Without a name, Dask would hash every field to make one.
        variable.data = variable.chunk(sizes, name=f"{name}-{uuid4().hex}").data
    return dataset
