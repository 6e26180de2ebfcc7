"""What all pictures share: figures, the font for Japanese, and times in JST."""

from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from jmafast._util.extras import require
from jmafast._util.names import printable
from jmafast._util.times import JST, as_time


def library(module: str) -> Any:
    require("matplotlib", "plot")
    return require(f"matplotlib.{module}", "plot")


def new_figure(size: tuple[float, float], on_screen: bool) -> Any:
    """Return a figure. pyplot keeps its figures until closed, so it is used only `on_screen`."""
    make = library("pyplot").figure if on_screen else library("figure").Figure
    return make(figsize=size, layout="constrained")


def literal(text: Any) -> None:
    """Make a matplotlib Text show a user's words as they are, in a font that has them."""
    text.set(text=printable(text.get_text()), parse_math=False, usetex=False)
    if all(character < "\u2e80" for character in text.get_text()):
        return
    # Importing this package would change the font of every other figure in the process.
    spec = find_spec("matplotlib_fontja") or require("matplotlib_fontja", "plot").__spec__
    font = text.get_fontproperties().copy()
    font.set_file(Path(spec.origin or "").parent / "fonts" / "ipaexg.ttf")
    text.set_fontproperties(font)


def interval_text(start: datetime | np.datetime64, end: datetime | np.datetime64) -> str:
    first, last = (as_time(time).astimezone(JST) for time in (start, end))
    if first == last:
        return f"{last:%Y-%m-%d %H:%M} JST"
    if first.date() == last.date():
        return f"{first:%Y-%m-%d %H:%M}–{last:%H:%M} JST"
    return f"{first:%Y-%m-%d %H:%M} – {last:%Y-%m-%d %H:%M} JST"


def degrees_text(value: float, sides: str) -> str:
    """Return a text such as "35°N". `sides` is "NS" or "EW"."""
    value = round(180 - (180 - value) % 360, 6)
    return f"{abs(value):.7g}°{sides[int(value < 0)] if value % 180 else ''}"
