"""Writes references as kerchunk's JSON, version 1, which describes a Zarr store of format 2."""

import json
from base64 import b64encode
from typing import Any

import numpy as np

from jmafast._geometry.cells import BBox
from jmafast._index.index import Index
from jmafast._parallel import Runner
from jmafast._query.series import check_expected_times, index_for
from jmafast._sources.inputs import Sources
from jmafast._transforms.query import Query
from jmafast._util.paths import StrPath, replacing
from jmafast.virtual._decoding import CODEC_NAME
from jmafast.virtual._references import VirtualDataset, check_is_whole, virtual_dataset


def write_references(
    sources: Sources,
    query: Query,
    bbox: BBox | None,
    dtype: np.dtype[Any],
    runner: Runner,
    output: StrPath,
    overwrite: bool,
) -> tuple[Index, int]:
    """Do the work of `convert`. Return the index, and the number of fields that are referenced."""
    check_is_whole(bbox)
    with runner:
        index = index_for(sources, query._replace(verify=query.errors == "skip"), runner)
        check_expected_times(index, query)
        dataset = virtual_dataset(index, query, dtype, runner)
    with replacing(output, overwrite) as draft:
        draft.write_text(json.dumps(_document(dataset), separators=(",", ":")), "ascii")
    return index, sum(len(array.chunks) for array in dataset.arrays.values())


def _document(dataset: VirtualDataset) -> dict[str, Any]:
    """Return the references. The metadata and the coordinates are held in the file itself."""
    references: dict[str, Any] = {}
    for key, octets in dataset.stored(zarr_format=2).items():
        is_metadata = key.rpartition("/")[2].startswith(".z")
        references[key] = (
            json.dumps(json.loads(octets))
            if is_metadata
            else f"base64:{b64encode(octets).decode()}"
        )
    for name, (configuration, chunks) in dataset.arrays.items():
        metadata = json.loads(references[f"{name}/.zarray"])
        codec = {"id": CODEC_NAME, **configuration.to_json()}
        metadata |= {"compressor": None, "filters": [codec], "fill_value": "NaN"}
        references[f"{name}/.zarray"] = json.dumps(metadata)
        for at in sorted(chunks):
            references[f"{name}/{'.'.join(map(str, at))}"] = chunks[at]
    return {"version": 1, "refs": references}
