"""The table of JMA's products, with the header values that identify each product."""

from typing import NamedTuple, TypeAlias

from jmafast._util.public import public

#: (discipline, category, number)
Parameter: TypeAlias = tuple[int, int, int]


@public()
class Product(NamedTuple):
    """A JMA product, recognised from a field's headers."""

    #: The short name, such as "msm_surface", which the keyword `product` takes.
    name: str
    #: The title in English.
    long_name: str
    #: The title in Japanese.
    long_name_ja: str


class When(NamedTuple):
    """Conditions on the headers of a JMA field. A condition that is None matches every field."""

    parameters: tuple[Parameter, ...] | None = None
    process: int | None = None  # section 4, octet 13
    forecast_process: int | None = None  # section 4, octet 14
    surface: int | None = None  # section 4, octet 23
    template: int | None = None
    subcentre: int | None = None
    data_type: int | None = None  # section 1, octet 21
    lattice: str | None = None  # a key of LATTICES, or "lambert"
    packing: int | None = None  # the N of template 5.N
    statistic: int | None = None  # of the outermost time range: code table 4.10
    is_ahead: bool | None = None  # the valid time is after the reference time
    # A name from PRODUCTS, whose own rows therefore cannot use this condition.
    product: str | None = None


class Lattice(NamedTuple):
    """The points on which a grid or any cut-out of it lies.

    Each pair holds millionths of a degree of latitude and of longitude.
    """

    spacing: tuple[int, int]
    #: How far the points lie beyond multiples of the spacing. None allows any offset.
    offset: tuple[int | None, int | None] = (0, 0)


LATTICES = {
    "msm_surface": Lattice((50_000, 62_500)),
    "msm_pressure": Lattice((100_000, 125_000)),
    "older_gsm_japan": Lattice((200_000, 250_000)),
    "mesh_5km": Lattice((50_000, 62_500), (25_000, 31_250)),
    "mesh_1km": Lattice((8_333, 12_500), (None, 6_250)),  # the spacing of its rows is rounded
    "fine_cloud": Lattice((20_000, 20_000), (None, None)),
}

SUNSHINE, SUNSHINE_QUALITY = (0, 6, 33), (0, 6, 194)
_SUNSHINE_LAYERS = SUNSHINE, SUNSHINE_QUALITY
SATELLITE = When(((0, 6, 1), (0, 6, 2), (0, 6, 5), (0, 6, 8), (0, 6, 12)), data_type=6)

# fmt: off
_SUNSHINE = Product("sunshine", "Estimated sunshine duration, 1 km", "推計気象分布(日照時間)")
_DISTRIBUTION = Product("weather_distribution", "Weather distribution forecast", "天気分布予報")
_NOWCAST = Product("precipitation_nowcast", "Precipitation nowcast", "降水ナウキャスト")
_FINE_NOWCAST = Product("high_resolution_nowcast", "High-resolution precipitation nowcast",
                        "高解像度降水ナウキャスト")
_FINE_CLOUD = Product("high_resolution_cloud", "High-resolution cloud information",
                      "高分解能雲情報")
_GSM_JAPAN = Product("gsm_japan", "Global spectral model (GSM), Japan",
                     "全球数値予報モデル(日本域)")

#: The first row that matches names the product. Series are kept apart by product and not by
#: generating process, so each model needs a product of its own.
PRODUCTS = [
    # Rows that test the generating process come first, as products share grids and parameters.
    (When(_SUNSHINE_LAYERS, process=205), _SUNSHINE),
    # No real file has confirmed process 205, so sunshine is also recognised by its packing and
    # grid. Failing to recognise it would shift its interval by an hour.
    (When(_SUNSHINE_LAYERS, packing=200, lattice="mesh_1km"), _SUNSHINE),
    (When(process=205), Product("estimated_weather", "Estimated weather, 1 km", "推計気象分布")),
    (When(subcentre=241, process=141),
     Product("jra3q", "JRA-3Q reanalysis", "気象庁第3次長期再解析")),
    # The weather distribution forecast has the same generating process as MSM, and may have the
    # same octet 14 as MSM guidance, so it is tested first.
    (When(((0, 1, 204), (0, 1, 233)), process=31), _DISTRIBUTION),
    (When(((0, 0, 0),), process=31, lattice="mesh_5km"), _DISTRIBUTION),
    (When(process=31, forecast_process=40),
     Product("msm_guidance", "MSM guidance", "MSMガイダンス")),
    (When(((0, 191, 192),), process=31), _DISTRIBUTION),
    (When(process=2, forecast_process=40),
     Product("gsm_guidance", "GSM guidance", "GSMガイダンス")),
    (When(process=41, forecast_process=40),
     Product("lfm_guidance", "LFM guidance", "LFMガイダンス")),
    (When(process=61, forecast_process=40),
     Product("meps_guidance", "MEPS guidance", "MEPSガイダンス")),
    (When(((0, 1, 8), (0, 1, 214)), process=151), _FINE_NOWCAST),
    (When(((0, 1, 203),), process=151, is_ahead=True), _FINE_NOWCAST),
    (When(process=52),
     Product("atmospheric_analysis", "Half-hourly atmospheric analysis", "30分大気解析")),
    (When(process=170),
     Product("storm_area", "Probability of a typhoon's storm area", "暴風域に入る確率")),
    (When(((10, 3, 0),), process=210),
     Product("sea_surface_temperature", "Sea surface temperature", "海面水温格子点資料")),
    (When(process=210), Product("ocean_current", "Currents near Japan", "日本近海海流予報")),
    (When(process=215),
     Product("ocean", "Coastal ocean system (MOVE-JPN)", "日本沿岸海況監視予測システム")),
    (When(process=220),
     Product("wave_global", "Global wave model (GWM)", "全球波浪数値予報モデル")),
    (When(process=221),
     Product("wave_coastal", "Coastal wave model (CWM)", "沿岸波浪数値予報モデル")),
    (When(process=223),
     Product("wave_ensemble", "Wave ensemble (WEM)", "波浪アンサンブル数値予報モデル")),
    (When(process=225), Product("storm_surge", "Storm surge model", "高潮予測")),
    (When(process=226), Product("astronomical_tide", "Astronomical tide model", "天文潮位")),
    (When(process=251), Product("ozone", "Total ozone", "オゾン全量")),
    (When(process=252), Product("uv_index", "UV index", "紫外線情報")),
    # The next rows recognise a product by its parameters.
    (When(((0, 1, 232),), is_ahead=True),
     Product("snow_depth_forecast", "Snow depth forecast, 5 km", "降雪短時間予報(積雪の深さ)")),
    (When(((0, 1, 233),), is_ahead=True),
     Product("snowfall_forecast", "Snowfall forecast, 5 km", "降雪短時間予報(降雪量)")),
    (When(((0, 1, 232),)), Product("snow_depth", "Snow depth, 5 km", "解析積雪深")),
    (When(((0, 1, 233),)), Product("snowfall", "Snowfall, 5 km", "解析降雪量")),
    (When(((0, 6, 200), (0, 6, 201), (0, 6, 202))), _FINE_CLOUD),
    (When(((0, 6, 8), (0, 6, 12)), process=255, lattice="fine_cloud"), _FINE_CLOUD),
    (SATELLITE, Product("satellite_cloud", "Satellite cloud grid", "雲量格子点情報")),
    (When(((0, 1, 200),), template=50009),
     Product("precipitation_forecast", "Short-range precipitation forecast", "降水短時間予報")),
    (When(((0, 1, 200),), template=50012),
     Product("precipitation_forecast_15h", "15-hour precipitation forecast", "降水15時間予報")),
    (When(((0, 1, 200),)),
     Product("precipitation_analysis", "Radar and rain gauge analysis", "解析雨量")),
    (When(((0, 1, 201), (0, 1, 203)), is_ahead=True), _NOWCAST),
    (When(((0, 1, 201), (0, 1, 203), (0, 15, 192))),
     Product("radar", "Radar composite", "全国合成レーダー")),
    (When(((0, 1, 202), (0, 1, 204))), _NOWCAST),
    (When(((0, 1, 206),)), Product("soil_water", "Soil water index", "土壌雨量指数")),
    (When(((0, 1, 208),)), Product("landslide", "Landslide risk", "土砂災害警戒判定メッシュ情報")),
    (When(((0, 1, 215),)), Product("surface_rain", "Surface rain index", "表面雨量指数")),
    (When(((0, 1, 216), (0, 1, 217), (0, 1, 218))),
     Product("flood", "Inundation and flood risk", "浸水害・洪水の危険度分布")),
    (When(((0, 193, 0),)),
     Product("tornado_nowcast", "Tornado nowcast", "竜巻発生確度ナウキャスト")),
    (When(((0, 193, 1),)), Product("lightning_nowcast", "Lightning nowcast", "雷ナウキャスト")),
    (When(((0, 13, 192), (0, 13, 193))), Product("dust", "Aeolian dust forecast", "黄砂予測")),
    # The models come last. GSM Japan and MEPS lie on MSM's lattices, so they come before MSM.
    (When(process=2, lattice="msm_pressure"), _GSM_JAPAN),
    (When(process=2, lattice="older_gsm_japan"), _GSM_JAPAN),
    (When(process=2),
     Product("gsm_global", "Global spectral model (GSM), global", "全球数値予報モデル(全球域)")),
    (When(process=41, surface=100),
     Product("lfm_pressure", "Local forecast model (LFM), pressure levels",
             "局地数値予報モデル(気圧面)")),
    (When(process=41, lattice="lambert"),
     Product("lfm_model_levels", "Local forecast model (LFM), model levels",
             "局地数値予報モデル(モデル面)")),
    (When(process=41),
     Product("lfm_surface", "Local forecast model (LFM), surface", "局地数値予報モデル(地上)")),
    (When(process=61), Product("meps", "Meso-scale ensemble (MEPS)", "メソアンサンブル予報")),
    (When(process=31, lattice="lambert"),
     Product("msm_model_levels", "Meso-scale model (MSM), model levels",
             "メソ数値予報モデル(モデル面)")),
    (When(lattice="msm_surface"),
     Product("msm_surface", "Meso-scale model (MSM), surface", "メソ数値予報モデル(地上)")),
    (When(lattice="msm_pressure", surface=100, template=0),
     Product("msm_pressure", "Meso-scale model (MSM), pressure levels",
             "メソ数値予報モデル(気圧面)")),
]
# fmt: on
