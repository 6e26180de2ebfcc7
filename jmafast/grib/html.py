"""Tables of files and fields for notebooks. Nothing is decoded, and what cannot be read is "?"."""

from collections.abc import Callable, Iterable, Sequence
from html import escape

from jmafast._util.names import printable
from jmafast.grib.header import Header
from jmafast.grib.labels import LABEL_COLUMNS, extra_columns, text_of

_HEAD, _TAIL = 20, 5  # the rows shown from each end of a long file
_COLUMNS: dict[str, Callable[[Header], object]] = {
    "#": lambda f: f.index,
    "name": lambda f: f.short_name + (" (TEST)" if f.is_test else ""),
    "units": lambda f: f.units,
    "level": lambda f: (
        f.level_type if f.level is None else f"{f.level:g} {f.level_units or f.level_type}"
    ),
    "member": lambda f: f.member,
    "valid (UTC)": lambda f: f"{f.valid_time:%Y-%m-%d %H:%M}",
    "covers": lambda f: f"{f.valid_time - f.start_time} {f.statistic}" if f.statistic else None,
    "shape": lambda f: "{} × {}".format(*f.grid.shape),
}
_DETAILS: dict[str, Callable[[Header], object]] = {
    **{heading: cell for heading, cell in LABEL_COLUMNS.items() if heading not in _COLUMNS},
    "quantity": lambda f: f"{f.long_name} {f.long_name_ja or ''}",
    "product": lambda f: f.product and f.product.long_name,
    "grid": lambda f: repr(f.grid).removeprefix("<Grid ").removesuffix(">"),
    "packing": lambda f: f.packing,
    "source": lambda f: f.source,
}


def _row(cells: Iterable[str], tag: str = "td") -> str:
    texts = (escape(printable(cell)) for cell in cells)
    inner = "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)
    return f"<tr>{inner}</tr>"


def field_html(field: Header) -> str:
    texts = {key: text_of(describe, field) for key, describe in (_COLUMNS | _DETAILS).items()}
    return f"<table>{''.join(_row(pair) for pair in texts.items() if pair[1])}</table>"


def file_html(name: str, grib: Sequence[Header]) -> str:
    hidden = len(grib) - _HEAD - _TAIL
    shown = [*grib[:_HEAD], *grib[-_TAIL:]] if hidden > 1 else grib
    cells = [[text_of(describe, field) for describe in _COLUMNS.values()] for field in shown]
    extra = extra_columns(shown, [row[1:] for row in cells])
    titles = [*_COLUMNS, *extra]
    rows = [_row([*row, *more]) for row, *more in zip(cells, *extra.values(), strict=True)]
    if hidden > 1:
        rows.insert(_HEAD, f'<tr><td colspan="{len(titles)}">… {hidden} more …</td></tr>')
    caption = f"<p><b>{escape(printable(name))}</b>: {len(grib)} fields</p>"
    return f"{caption}<table>{_row(titles, 'th')}{''.join(rows)}</table>"
