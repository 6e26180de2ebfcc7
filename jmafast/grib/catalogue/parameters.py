"""What JMA's parameters and products are called, and how each is recognised. Data only."""

from typing import Any, NamedTuple

from jmafast._layers import Quantity
from jmafast._util.public import public


@public()
class Product(NamedTuple):
    """A JMA product, recognised from a field's headers."""

    name: str
    long_name: str
    long_name_ja: str


class When(NamedTuple):
    """Conditions on a field of JMA's. Those left as None always hold."""

    parameters: tuple[tuple[int, int, int], ...] | None = None
    process: int | None = None  # section 4, octet 13
    forecast_process: int | None = None  # section 4, octet 14
    surface: int | None = None  # section 4, octet 23
    template: int | None = None
    subcentre: int | None = None
    data_type: int | None = None  # section 1, octet 21
    lattice: str | None = None  # a key of LATTICES


#: Model grids, whole or cut out: the spacing of rows and columns, in millionths of a degree.
#: Their points are multiples of the spacing, which tells them from the mesh's cell centres.
LATTICES = {"msm_surface": (50_000, 62_500), "msm_pressure": (100_000, 125_000)}

#: The classes of the sunshine quality layer, best first, with the highest number of each.
QUALITY_CLASSES = {"normal": 1, "slightly_suspect": 15, "insufficient": 31, "suspect": 127}

SUNSHINE, SUNSHINE_QUALITY = (0, 6, 33), (0, 6, 194)

_QUALITY_CODES = {
    number: next((name for name, top in QUALITY_CLASSES.items() if number <= top), "no_value")
    for number in range(1, 129)
}
_CLOUD_TYPES = {
    0: "clear",
    1: "cumulonimbus",
    3: "stratocumulus",
    4: "cumulus",
    200: "dense",
    201: "high",
    202: "middle",
    204: "fog_or_stratus",
}
_WEATHER = {1: "sunny", 2: "cloudy", 3: "rain", 4: "rain_or_snow", 5: "snow"}
_LANDSLIDE = {-2: "code_minus_2", -1: "code_minus_1"} | {n: f"level_{n}" for n in range(5)}
_RAIN = "lwe_thickness_of_precipitation_amount"
_RATE = "lwe_precipitation_rate"

# fmt: off
#: WMO's code table 4.2, for every centre.
WMO = {
    (0, 0, 0): Quantity("temperature", "Temperature", "気温", "K", "air_temperature"),
    (0, 0, 6): Quantity("dew_point", "Dew point", "露点温度", "K", "dew_point_temperature"),
    (0, 1, 0): Quantity("specific_humidity", "Specific humidity", "比湿", "kg kg-1",
                        "specific_humidity"),
    (0, 1, 1): Quantity("relative_humidity", "Relative humidity", "相対湿度", "%",
                        "relative_humidity"),
    (0, 1, 8): Quantity("precipitation", "Precipitation", "降水量", "mm", _RAIN),
    (0, 1, 11): Quantity("snow_depth", "Snow depth", "積雪の深さ", "m", "surface_snow_thickness"),
    (0, 1, 52): Quantity("precipitation_rate", "Total precipitation rate", "降水強度の合計",
                         "kg m-2 s-1", "precipitation_flux"),
    (0, 2, 2): Quantity("u_wind", "Eastward wind", "風のu成分", "m s-1", "eastward_wind"),
    (0, 2, 3): Quantity("v_wind", "Northward wind", "風のv成分", "m s-1", "northward_wind"),
    (0, 2, 8): Quantity("vertical_velocity", "Vertical velocity (pressure)", "鉛直速度(気圧)",
                        "Pa s-1", "lagrangian_tendency_of_air_pressure"),
    (0, 3, 0): Quantity("pressure", "Pressure", "気圧", "Pa", "air_pressure"),
    (0, 3, 1): Quantity("sea_level_pressure", "Pressure reduced to mean sea level", "海面更正気圧",
                        "Pa", "air_pressure_at_mean_sea_level"),
    (0, 3, 4): Quantity("geopotential", "Geopotential", "ジオポテンシャル", "m2 s-2",
                        "geopotential"),
    (0, 3, 5): Quantity("geopotential_height", "Geopotential height", "ジオポテンシャル高度", "m",
                        "geopotential_height"),
    (0, 4, 7): Quantity("shortwave_radiation", "Downward short-wave radiation flux",
                        "下向き短波放射フラックス", "W m-2",
                        "surface_downwelling_shortwave_flux_in_air"),
    (0, 6, 1): Quantity("total_cloud_cover", "Total cloud cover", "全雲量", "%",
                        "cloud_area_fraction"),
    (0, 6, 2): Quantity("convective_cloud_cover", "Convective cloud cover", "対流雲量", "%",
                        "convective_cloud_area_fraction"),
    (0, 6, 3): Quantity("low_cloud_cover", "Low cloud cover", "下層雲量", "%",
                        "low_type_cloud_area_fraction"),
    (0, 6, 4): Quantity("medium_cloud_cover", "Medium cloud cover", "中層雲量", "%",
                        "medium_type_cloud_area_fraction"),
    (0, 6, 5): Quantity("high_cloud_cover", "High cloud cover", "上層雲量", "%",
                        "high_type_cloud_area_fraction"),
    (0, 6, 8): Quantity("cloud_type", "Cloud type", "雲型", categorical=True),
    (0, 6, 12): Quantity("cloud_top_height", "Cloud top height", "雲頂高度", "m",
                         "cloud_top_altitude"),
    (0, 6, 33): Quantity("sunshine_duration", "Sunshine duration", "日照時間", "s",
                         "duration_of_sunshine"),
    (0, 19, 2): Quantity("thunderstorm_probability", "Thunderstorm probability", "発雷確率", "%"),
    (2, 0, 0): Quantity("land_cover", "Land cover (1 land, 0 sea)", "陸域", "1",
                        "land_area_fraction"),
    (10, 2, 0): Quantity("sea_ice_cover", "Sea ice cover", "海氷による覆域", "1",
                         "sea_ice_area_fraction"),
    (10, 3, 0): Quantity("sea_surface_temperature", "Sea surface temperature", "海面水温", "K",
                         "sea_surface_temperature"),
}

#: A rate that is accumulated over time is an amount.
ACCUMULATED = {(0, 1, 52): WMO[0, 1, 8]}

#: What components are called where they follow the axes of a projected or rotated grid.
ALONG_GRID: dict[tuple[int, int, int], dict[str, Any]] = {
    (0, 2, 2): {"long_name": "Wind along the grid's x axis", "standard_name": "x_wind"},
    (0, 2, 3): {"long_name": "Wind along the grid's y axis", "standard_name": "y_wind"},
}

#: Variables that are computed from others where the files lack them. `_index/derived.py` has how.
COMPUTED = {
    "wind_speed": Quantity("wind_speed", "Wind speed", "風速", "m s-1", "wind_speed"),
    "wind_direction": Quantity("wind_direction", "Wind direction (from)", "風向", "degree",
                               "wind_from_direction"),
    "dew_point": WMO[0, 0, 6],
}

#: JMA's local numbers.
LOCAL = {
    (0, 1, 200): Quantity("precipitation", "One-hour precipitation", "1時間降水量", "mm", _RAIN),
    (0, 1, 201): Quantity("precipitation_intensity", "Precipitation intensity",
                          "10分間降水強度(1時間換算値)", "mm h-1", _RATE),
    (0, 1, 202): Quantity("precipitation_10min", "Ten-minute precipitation", "10分間降水量", "mm",
                          _RAIN),
    (0, 1, 203): Quantity("precipitation_intensity", "Precipitation intensity", "降水強度",
                          "mm h-1", _RATE),
    (0, 1, 204): Quantity("total_precipitation", "Total precipitation", "総降水量", "mm", _RAIN),
    (0, 1, 206): Quantity("soil_water_index", "Soil water index", "土壌雨量指数"),
    (0, 1, 208): Quantity("landslide_risk", "Landslide risk level", "土砂災害警戒判定値",
                          codes=_LANDSLIDE, categorical=True),
    (0, 1, 215): Quantity("surface_rain_index", "Surface rain index", "表面雨量指数"),
    (0, 1, 216): Quantity("inundation_risk", "Inundation risk level", "浸水危険度判定値",
                          categorical=True),
    (0, 1, 217): Quantity("flood_risk", "Flood risk level", "洪水危険度判定値", categorical=True),
    (0, 1, 218): Quantity("inundation_flood_risk", "Inundation and flood risk level",
                          "浸水・洪水危険度判定値", categorical=True),
    (0, 1, 232): WMO[0, 1, 11],
    (0, 1, 233): Quantity("snowfall", "Snowfall", "降雪量", "m", "thickness_of_snowfall_amount"),
    (0, 6, 194): Quantity("sunshine_quality", "Quality of sunshine duration", "日照時間の品質情報",
                          codes=_QUALITY_CODES, categorical=True, minutes=60),
    (0, 15, 192): Quantity("echo_top", "Radar echo top height", "エコー頂高度", "km"),
    (0, 191, 192): Quantity("weather", "Weather", "天気", codes=_WEATHER, categorical=True),
    (0, 193, 0): Quantity("tornado_likelihood", "Tornado likelihood class", "竜巻発生確度",
                          categorical=True),
    (0, 193, 1): Quantity("lightning_activity", "Lightning activity class", "雷活動度",
                          categorical=True),
}

_CLOUD = ((0, 6, 1), (0, 6, 2), (0, 6, 5), (0, 6, 8), (0, 6, 12))
_SATELLITE = When(_CLOUD, data_type=6)

#: What a product changes in a parameter's entry. Every row that holds is applied, in order.
VARIANTS: list[tuple[When, dict[str, Any]]] = [
    (When(((0, 6, 33),), process=205), {"minutes": 60, "statistic": "accumulation"}),
    (_SATELLITE, {"missing_code": 255}),
    (When(((0, 6, 8),), data_type=6), {"codes": _CLOUD_TYPES}),
    (When(((0, 0, 0),), process=205),
     {"long_name": "Estimated temperature", "long_name_ja": "推計気温"}),
    (When(((0, 191, 192),), process=205),
     {"long_name": "Estimated weather", "long_name_ja": "推計天気"}),
    (When(((0, 1, 206),), surface=201),
     {"name": "soil_water_tank", "long_name": "Soil water in one tank",
      "long_name_ja": "土壌雨量タンクレベル値"}),
]

#: The first row that holds names the product.
PRODUCTS = [
    (When(((0, 6, 33), (0, 6, 194)), process=205),
     Product("sunshine", "Estimated sunshine duration, 1 km", "推計気象分布(日照時間)")),
    (When(process=205), Product("estimated_weather", "Estimated weather, 1 km", "推計気象分布")),
    (When(((0, 1, 232),)), Product("snow_depth", "Snow depth, 5 km", "解析積雪深")),
    (When(((0, 1, 233),)), Product("snowfall", "Snowfall, 5 km", "解析降雪量")),
    (_SATELLITE, Product("satellite_cloud", "Satellite cloud grid", "雲量格子点情報")),
    (When(subcentre=241, process=141),
     Product("jra3q", "JRA-3Q reanalysis", "気象庁第3次長期再解析")),
    (When(((0, 1, 200),), template=50009),
     Product("precipitation_forecast", "Short-range precipitation forecast", "降水短時間予報")),
    (When(((0, 1, 200),)),
     Product("precipitation_analysis", "Radar and rain gauge analysis", "解析雨量")),
    (When(((0, 1, 201), (0, 1, 203), (0, 15, 192))),
     Product("radar", "Radar composite", "全国合成レーダー")),
    (When(((0, 1, 202), (0, 1, 204))),
     Product("precipitation_nowcast", "Precipitation nowcast", "降水ナウキャスト")),
    (When(((0, 1, 206),)), Product("soil_water", "Soil water index", "土壌雨量指数")),
    (When(((0, 1, 208),)), Product("landslide", "Landslide risk", "土砂災害警戒判定メッシュ情報")),
    (When(((0, 1, 215),)), Product("surface_rain", "Surface rain index", "表面雨量指数")),
    (When(((0, 1, 216), (0, 1, 217), (0, 1, 218))),
     Product("flood", "Inundation and flood risk", "浸水害・洪水の危険度分布")),
    (When(((0, 193, 0),)),
     Product("tornado_nowcast", "Tornado nowcast", "竜巻発生確度ナウキャスト")),
    (When(((0, 193, 1),)), Product("lightning_nowcast", "Lightning nowcast", "雷ナウキャスト")),
    (When(((0, 13, 192), (0, 13, 193))), Product("dust", "Aeolian dust forecast", "黄砂予測")),
    (When(process=31, forecast_process=40),
     Product("msm_guidance", "MSM guidance", "MSMガイダンス")),
    (When(process=61), Product("meps", "Meso-scale ensemble (MEPS)", "メソアンサンブル予報")),
    (When(lattice="msm_surface"),
     Product("msm_surface", "Meso-scale model (MSM), surface", "メソ数値予報モデル(地上)")),
    (When(lattice="msm_pressure", surface=100, template=0),
     Product("msm_pressure", "Meso-scale model (MSM), pressure levels",
             "メソ数値予報モデル(気圧面)")),
]

#: Code table 4.7 (template 4.12): the suffix of a name, and whether the quantity is still itself.
DERIVED = {
    0: ("ensemble_mean", True),
    1: ("weighted_ensemble_mean", True),
    2: ("cluster_deviation", False),
    4: ("ensemble_spread", False),
}
# fmt: on
