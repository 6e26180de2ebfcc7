"""The units and colours in which each quantity is shown."""

from typing import NamedTuple

from jmafast._model.quantity import Quantity


class Scale(NamedTuple):
    units: str | None = None
    #: shown = factor * stored + offset
    factor: float = 1.0
    offset: float = 0.0
    #: A matplotlib colour map, or colours from low to high.
    colours: str | tuple[str, ...] = "viridis"
    #: The limits of the colour bar. None takes the limit from the data.
    low: float | None = None
    high: float | None = None
    #: The limits between `colours`, if they are stepped.
    steps: tuple[float, ...] = ()
    diverging: bool = False


NO_DATA = "#dfe3e6"
#: The name and colour of each doubtful class of sunshine, by its range of quality numbers.
DOUBTFUL = {(16, 31): ("insufficient", "#e0218a"), (32, 127): ("suspect", "#00b8a9")}

# fmt: off
_SUN = ("#3b4a6b", "#7f8aa3", "#d9c9a0", "#fdc54a", "#f58a1f")
_RAIN = ("#ffffff", "#dce9ff", "#a0d2ff", "#218cff", "#0041ff", "#faf500", "#ff9900", "#ff2800",
         "#b40068")
#: The limits between the colours in millimetres, by the least hours of the interval.
_RAIN_STEPS = {0: (0.1, 1, 5, 10, 20, 30, 50, 80), 12: (0.1, 5, 10, 25, 50, 100, 200, 300),
               168: (1, 25, 50, 100, 200, 300, 500, 800)}
_RISK = {"sea": "#c4d3e0", "not_assessed": "#cfc8b8", "level_0": "#ffffff",
         "level_1": "#f2e700", "level_2": "#ff2800", "level_3": "#aa00aa", "level_4": "#0c000c"}
#: The colour of each class, by its meaning.
CLASSES = _RISK | {
    "sunny": "#ffaa00", "cloudy": "#9a9a9a", "rain": "#0041ff", "rain_or_snow": "#a0d2ff",
    "snow": "#ffffff",
    "clear": "#ffffff", "cumulonimbus": "#d7191c", "stratocumulus": "#a6d96a", "cumulus": "#1a9641",
    "dense": "#7b3294", "high": "#92c5de", "middle": "#2c7bb6", "fog_or_stratus": "#fdd35c",
    "none": "#ffffff", "likelihood_1": "#f2e700", "likelihood_2": "#ff2800",
    "activity_1": "#f2e700", "activity_2": "#ff9900", "activity_3": "#ff2800",
    "activity_4": "#aa00aa",
    "normal": "#9fd39a", "slightly_suspect": "#f2e700", "no_value": "#555555",
    **dict(DOUBTFUL.values()),
}
#: Colours by number, for classes whose meanings are not known.
NUMBERED = ("#f7f7f7", "#a0d2ff", "#f2e700", "#ff2800", "#aa00aa", "#1a9641", "#0041ff", "#ff9900",
            "#8c564b", "#0c000c")

_WIND = Scale("m/s", colours="RdBu_r", diverging=True)
_SPEED = Scale("m/s", colours="YlGnBu", low=0)
_WAVES = Scale("m", colours="YlGnBu", low=0)
_UV = Scale(colours="YlOrRd", low=0)
#: Scales by the quantity's short name.
_BY_NAME = {
    **dict.fromkeys(("u_current", "v_current", "u_ice_drift", "v_ice_drift"), _WIND),
    **dict.fromkeys(("wind_speed", "maximum_wind_speed", "wind_gust", "current_speed"), _SPEED),
    **dict.fromkeys(("wave_height", "wind_wave_height", "swell_height"), _WAVES),
    **dict.fromkeys(("first_swell_height", "second_swell_height"), _WAVES),
    **dict.fromkeys(("uv_index", "clear_sky_uv_index"), _UV),
    "temperature_anomaly": Scale("K", colours="RdBu_r", diverging=True),
    "pressure_anomaly": Scale("hPa", 0.01, colours="RdBu_r", diverging=True),
    "geopotential_height_anomaly": Scale("m", colours="RdBu_r", diverging=True),
    "dust_concentration": Scale("µg/m³", 1e9, colours="YlOrBr", low=0),
    "column_dust": Scale("mg/m²", 1e6, colours="YlOrBr", low=0),
    "visibility": Scale("km", 1e-3, low=0),
    "u_wind": _WIND,
    "v_wind": _WIND,
    "vertical_velocity": Scale("Pa/s", colours="BrBG_r", diverging=True),
    "relative_humidity": Scale("%", colours="YlGnBu", low=0, high=100),
    "shortwave_radiation": Scale("W/m²", colours=_SUN, low=0),
    "snow_depth": Scale("cm", 100, colours=_RAIN, steps=(1, 5, 10, 20, 50, 100, 150, 200)),
    "snowfall": Scale("cm", 100, colours=_RAIN, steps=(1, 2, 3, 5, 10, 20, 30, 50)),
    "cloud_top_height": Scale("km", 1e-3, colours="YlGnBu", low=0),
    "echo_top": Scale("km", colours="YlGnBu", low=0),
    "soil_water_index": Scale(colours="YlGnBu", low=0),
    "soil_water_tank": Scale(colours="YlGnBu", low=0),
}
_BY_UNITS = {
    "K": Scale("°C", offset=-273.15, colours="RdYlBu_r"),
    "Pa": Scale("hPa", 0.01),
    "degree": Scale("degrees from north", colours="twilight", low=0, high=360),
    "%": Scale("%", colours="Blues", low=0, high=100),
    "MJ m-2": Scale("MJ/m²", colours=_SUN, low=0),
    "mm h-1": Scale("mm/h", colours=_RAIN, steps=_RAIN_STEPS[0]),
    "kg m-2 s-1": Scale("mm/h", 3600, colours=_RAIN, steps=_RAIN_STEPS[0]),
}
# fmt: on
_WATER = ("mm", "mm h-1", "mm day-1", "kg m-2 s-1")
#: For each customary unit, the stored unit, and the factor and offset that lead back to it.
_STORED = {
    "degC": ("K", 1, 273.15),
    "hPa": ("Pa", 100, 0),
    "cm": ("m", 0.01, 0),
    "h": ("s", 3600, 0),
}


def scale_for(
    quantity: Quantity, hours: float, measure: str = "value", variant: str | None = None
) -> Scale:
    """Return the scale for values that each cover `hours`. `measure` is as in `Reduced`."""
    if measure == "count":
        return Scale(colours="Blues", low=0)
    if measure == "share":
        return Scale("share", colours="Blues", low=0, high=1)
    if quantity.converted and quantity.units in _STORED:
        units, factor, offset = _STORED[quantity.units]
        scale = scale_for(quantity._replace(units=units, converted=False), hours, measure, variant)
        if scale.units == units:
            return scale._replace(units=quantity.units)
        return scale._replace(
            factor=scale.factor * factor, offset=scale.factor * offset + scale.offset
        )
    # An offset, fixed limits or the steps of rain would be wrong for a difference or a spread.
    if quantity.is_spread or quantity.name.endswith(("_spread", "_deviation")):
        if "anomaly" not in f"{quantity.short_name} {variant}":
            return Scale(quantity.units)
        colours = "BrBG" if quantity.units in _WATER else "RdBu_r"
        return Scale(quantity.units, colours=colours, diverging=True)
    if quantity.name == "sunshine_duration":
        if hours > 1:
            return Scale("hours", 1 / 3600, colours=_SUN, low=0)
        return Scale("minutes", 1 / 60, colours=_SUN, low=0, high=60)
    if quantity.units == "mm":
        steps = _RAIN_STEPS[max(least for least in _RAIN_STEPS if least <= max(hours, 0))]
        return Scale("mm", colours=_RAIN, steps=steps)
    # The usual limits of a quantity do not hold for its sum.
    if measure == "total" and quantity.name != "snowfall" and quantity.units != "MJ m-2":
        return Scale(quantity.units)
    plain = Scale(quantity.units)
    by_units = plain if quantity.keeps_units else _BY_UNITS.get(quantity.units or "", plain)
    # The scales by name assume the stored unit. An accumulated flux has another unit.
    is_stored = not quantity.converted and quantity.units != "J m-2"
    return _BY_NAME.get(quantity.short_name, by_units) if is_stored else by_units
