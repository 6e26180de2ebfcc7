"""`Style`: what a user may choose about a picture."""

from typing import Any, NamedTuple

from jmafast._geometry.cells import BBox


class Style(NamedTuple):
    bbox: BBox | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    title: str | None = None
