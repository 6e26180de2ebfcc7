"""Figures as PNG, JPEG, PDF or SVG."""

import io
from pathlib import Path

from jmafast._writers.formats import Settings, Views

_A4 = 8.27, 11.69  # inches


def write(views: Views, path: Path, settings: Settings) -> None:
    figure = views.figure()
    trim = None if tuple(figure.get_size_inches()) == _A4 else "tight"  # a page stays a page
    drawn = io.BytesIO()  # matplotlib's PDF writer hides a failed write behind an error of its own
    figure.savefig(drawn, format=settings.suffix[1:], dpi=150, bbox_inches=trim)
    path.write_bytes(drawn.getbuffer())
