"""Builds `Field.variant`, the text for the parts of a product template that tell fields apart.

Fields with equal texts are treated as one series, so a text must include every number of its part.
"""

from collections.abc import Callable

from jmafast.grib.sections.layouts import Layout
from jmafast.grib.sections.octets import scaled, unsigned

# Code table 4.10.
STATISTICS = {
    0: "average",
    1: "accumulation",
    2: "maximum",
    3: "minimum",
    4: "difference",
    5: "root_mean_square",
    6: "standard_deviation",
}
# Code table 4.3: the processes whose values must not join a series of the parameter itself.
_DEPARTURES = {
    6: "forecast_error",
    7: "analysis_error",
    18: "forecast_difference",
    20: "analysis_increment",
    21: "initialisation_increment",
    23: "anomaly",
}
# Code table 4.7.
_DERIVED = {
    0: "ensemble_mean",
    1: "weighted_ensemble_mean",
    2: "cluster_deviation",
    3: "normalised_cluster_deviation",
    4: "ensemble_spread",
    5: "large_anomaly_index",
    6: "cluster_mean",
    7: "interquartile_range",
    8: "ensemble_minimum",
    9: "ensemble_maximum",
}
# Code table 4.9. Types 0 to 4 need no name, because their threshold identifies them.
_EQUAL = 5
_EVENTS = {6: "above_normal", 7: "near_normal", 8: "below_normal", 9: "boolean", 10: "quantile"}
# Code table 4.91. {0} stands for the first limit and {1} for the second.
_INTERVALS = {
    0: "lt_{0}",
    1: "gt_{1}",
    2: "ge_{0}_lt_{1}",
    3: "gt_{0}",
    4: "lt_{1}",
    5: "le_{0}",
    6: "ge_{1}",
    7: "ge_{0}_le_{1}",
    8: "ge_{0}",
    9: "le_{1}",
    10: "gt_{0}_le_{1}",
    11: "{0}",
}


def _limits(section: bytes, at: int) -> list[str]:
    """Return as text the two scaled limits that follow the code at octet `at`."""
    limits = scaled(section, at + 1), scaled(section, at + 6)
    return ["none" if limit is None else f"{limit:.10g}" for limit in limits]


def threshold(section: bytes, at: int) -> tuple[float | None, float | None] | None:
    """Return a probability's event as (above, below), or None if limits do not define it."""
    lower, upper = scaled(section, at + 1), scaled(section, at + 6)
    events = (None, lower), (upper, None), (lower, upper), (lower, None), (None, upper)
    return dict(enumerate([*events, (lower, lower)])).get(section[at - 1])


def _probability(section: bytes, at: int) -> str | None:
    if (kind := section[at - 1]) <= _EQUAL:
        return "equal" if kind == _EQUAL else None
    name, limits = _EVENTS.get(kind, f"event_{kind}"), _limits(section, at)
    return name if set(limits) <= {"none", "0"} else "_".join([name, *limits])


def _interval(name: str) -> Callable[[bytes, int], str | None]:
    def text(section: bytes, at: int) -> str | None:
        kind = section[at - 1]
        form = _INTERVALS.get(kind, f"type_{kind}_{{0}}_{{1}}")
        return None if kind == 255 else f"{name}_{form.format(*_limits(section, at))}"

    return text


def _numbered(name: str, size: int = 1) -> Callable[[bytes, int], str]:
    return lambda section, at: f"{name}_{unsigned(section, at, size)}"


def _spatial(section: bytes, at: int) -> str:
    code, method, points = section[at - 1 : at + 2]  # code tables 4.10 and 4.15
    return f"spatial_{STATISTICS.get(code, code)}/method_{method}/points_{points}"


def _cyclone(section: bytes, at: int) -> str:
    cyclone, typhoon = unsigned(section, at, 2), unsigned(section, at + 2, 2)
    return f"cyclone_{cyclone}" + f"/typhoon_{typhoon}" * (typhoon != 0xFFFF)


def _model_version(section: bytes, at: int) -> str:
    rest = "".join(f"{octet:02}" for octet in section[at + 1 : at + 6])
    return f"model_{unsigned(section, at, 2):04}{rest.removesuffix('000000')}"


_TEXTS: dict[str, Callable[[bytes, int], str | None]] = {
    "derived": lambda section, at: _DERIVED.get(section[at - 1], f"derived_{section[at - 1]}"),
    "cluster": _numbered("cluster"),
    "probability": _probability,
    "percentile": _numbered("percentile"),
    "spatial": _spatial,
    "model_version": _model_version,
    "chemical": _numbered("chemical", 2),  # code table 4.230
    "aerosol": _numbered("aerosol", 2),  # code table 4.233
    "source": _numbered("source"),  # code table 4.238
    "size": _interval("size"),
    "wavelength": _interval("wavelength"),
    "cyclone": _cyclone,
}


def variant(section: bytes, layout: Layout) -> str | None:
    texts = [_TEXTS[name](section, at) for name, at in layout.parts]
    texts.append(_DEPARTURES.get(section[layout.process_at - 1]))
    return "/".join(filter(None, texts)) or None


def is_linear(text: str | None) -> bool:
    """Return whether this variant of a sum equals the sum of the variants.

    That is true of an ensemble mean, for example, but not of a spread.
    """
    kept = ("chemical", "aerosol", "model", "spatial_average", *(_DERIVED[k] for k in (0, 1, 6)))
    return text is None or text.startswith((*kept, *(_DEPARTURES[k] for k in (18, 20, 21, 23))))
