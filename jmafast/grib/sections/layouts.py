"""The registry of product templates (code table 4.0): the octet at which each part begins."""

from typing import NamedTuple

from jmafast.grib.sections.octets import unsigned

JMA = 34  # common code table C-11


class Layout(NamedTuple):
    """The octets at which the parts of a product template begin.

    The defaults are those of template 4.0. None means that the template lacks the part.
    """

    octets: int
    interval_at: int | None = None  # "end of overall time interval", then the time ranges
    local: bool = False  # defined by JMA; another centre's template of that number differs
    process_at: int = 12  # the type of generating process, then the two identifiers
    time_at: int = 18  # the unit, then the forecast time
    time_size: int = 4
    end_at: int | None = None  # a second unit and time, in place of time ranges
    surface_at: int | None = 23
    member_at: int | None = None  # the type of ensemble forecast, then the perturbation
    #: The name and octet of each further part that tells fields apart. `variants` reads them.
    parts: tuple[tuple[str, int], ...] = ()

    def part_at(self, name: str) -> int | None:
        return dict(self.parts).get(name)


def _plain(octets: int, interval_at: int | None = None, **parts: int) -> Layout:
    member_at = parts.pop("member", None)
    return Layout(octets, interval_at, member_at=member_at, parts=tuple(parts.items()))


def _shifted(base: int, by: int, parts: dict[str, int]) -> Layout:
    """Return the layout of template 4.`base` with `by` octets inserted after octet 11.

    The inserted octets hold `parts`.
    """
    plain = LAYOUTS[base]
    return Layout(
        plain.octets + by,
        plain.interval_at and plain.interval_at + by,
        process_at=12 + by,
        time_at=18 + by,
        surface_at=23 + by,
        member_at=plain.member_at and plain.member_at + by,
        parts=tuple(parts.items()),
    )


LAYOUTS = {
    0: _plain(34),
    1: _plain(37, member=35),
    2: _plain(36, derived=35),
    3: _plain(68, derived=35, cluster=37),
    4: _plain(64, derived=35, cluster=37),
    5: _plain(47, probability=37),
    6: _plain(35, percentile=35),
    8: _plain(58, 35),
    9: _plain(71, 48, probability=37),
    10: _plain(59, 36, percentile=35),
    11: _plain(61, 38, member=35),
    12: _plain(60, 37, derived=35),
    13: _plain(92, 69, derived=35, cluster=37),
    14: _plain(88, 65, derived=35, cluster=37),
    15: _plain(37, spatial=35),
    60: _plain(44, member=35, model_version=38),
    61: _plain(68, 45, member=35, model_version=38),
    50000: Layout(42, local=True),
    50008: Layout(82, 35, local=True),
    50009: Layout(85, 35, local=True),
    50010: Layout(82, 35, local=True),
    50011: Layout(82, 35, local=True),
    50012: Layout(66, 35, local=True),
    50020: Layout(36, local=True, time_at=30, surface_at=None),
    50031: Layout(40, local=True, time_at=19, end_at=24, surface_at=29, parts=(("cyclone", 15),)),
}
# Each row is a family of templates that insert the same parts into plain templates. It maps each
# template's number to the number of its plain template. 4.47 and 4.83 are left out, because the WMO
# replaced them and readers disagree on the order of their octets.
for _bases, _by, _parts in (
    ({40: 0, 41: 1, 42: 8, 43: 11}, 2, {"chemical": 12}),
    ({76: 0, 77: 1, 78: 8, 79: 11}, 3, {"chemical": 12, "source": 14}),
    ({44: 0, 45: 1, 46: 8, 85: 11}, 13, {"aerosol": 12, "size": 14}),
    ({82: 8, 84: 11}, 14, {"aerosol": 12, "source": 14, "size": 15}),
    ({48: 0, 49: 1}, 24, {"aerosol": 12, "size": 14, "wavelength": 25}),
    ({80: 0, 81: 1}, 25, {"aerosol": 12, "source": 14, "size": 15, "wavelength": 26}),
):
    LAYOUTS |= {number: _shifted(base, _by, _parts) for number, base in _bases.items()}
# Template 4.44 was published with a forecast time of two octets. Files have either two or four.
_SHORT_44 = LAYOUTS[44]._replace(octets=45, time_size=2, surface_at=34)

INTERVAL_AT = {number: layout.interval_at or 0 for number, layout in LAYOUTS.items()}


def is_known(template: int, centre: int) -> bool:
    return template in LAYOUTS and (centre == JMA or not LAYOUTS[template].local)


def is_named(template: int, centre: int) -> bool:
    """Return whether `Field.name` omits the suffix `_template_N` for this template.

    Released names must not change, so no template may be added to this list.
    """
    named = 0, 1, 8, 9, 11, 12, 50000, 50008, 50009, 50011, 50012
    return template in named and is_known(template, centre)


def layout_of(section: bytes, centre: int) -> Layout | None:
    """Return the layout of section 4, or None if its template is not known.

    The caller must check that the section is long enough for the layout.
    """
    template = section[7] << 8 | section[8]
    if template == 44 and len(section) - 4 * unsigned(section, 6, 2) < LAYOUTS[44].octets:
        return _SHORT_44
    return LAYOUTS[template] if is_known(template, centre) else None
