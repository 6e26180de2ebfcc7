"""The tables of JMA's local parameters and of the meanings of their classes."""

from jmafast._model.quantity import Quantity
from jmafast.grib.catalogue import wmo

#: The classes of the sunshine quality layer, best first, with the highest number of each.
QUALITY_CLASSES = {"normal": 1, "slightly_suspect": 15, "insufficient": 31, "suspect": 127}

_QUALITY_CODES = {
    number: next((name for name, top in QUALITY_CLASSES.items() if number <= top), "no_value")
    for number in range(1, 129)
}
_WEATHER = {1: "sunny", 2: "cloudy", 3: "rain", 4: "rain_or_snow", 5: "snow"}
CLOUD_TYPES = {
    0: "clear",
    1: "cumulonimbus",
    3: "stratocumulus",
    4: "cumulus",
    200: "dense",
    201: "high",
    202: "middle",
    204: "fog_or_stratus",
}
_LANDSLIDE = {-2: "sea", -1: "not_assessed"} | {n: f"level_{n}" for n in range(5)}
# In the next two tables, the stored value is one higher than the class that JMA announces.
_TORNADO = {1: "none", 2: "likelihood_1", 3: "likelihood_2"}
_LIGHTNING = {1: "none"} | {n + 1: f"activity_{n}" for n in range(1, 5)}
_RATE = "lwe_precipitation_rate"

# fmt: off
#: These names are the values of `Field.name`. Add new rows to `SHORT_NAMED` instead, because a new
#: row here would change a released name.
NAMED = {
    (0, 1, 200): Quantity("precipitation", "One-hour precipitation", "1時間降水量", "mm",
                          wmo.RAIN),
    (0, 1, 201): Quantity("precipitation_intensity", "Precipitation intensity",
                          "10分間降水強度(1時間換算値)", "mm h-1", _RATE),
    (0, 1, 202): Quantity("precipitation_10min", "Ten-minute precipitation", "10分間降水量", "mm",
                          wmo.RAIN),
    (0, 1, 203): Quantity("precipitation_intensity", "Precipitation intensity", "降水強度",
                          "mm h-1", _RATE),
    (0, 1, 204): Quantity("total_precipitation", "Total precipitation", "総降水量", "mm",
                          wmo.RAIN),
    (0, 1, 206): Quantity("soil_water_index", "Soil water index", "土壌雨量指数"),
    (0, 1, 208): Quantity("landslide_risk", "Landslide risk level", "土砂災害警戒判定値",
                          codes=_LANDSLIDE, categorical=True),
    (0, 1, 215): Quantity("surface_rain_index", "Surface rain index", "表面雨量指数"),
    (0, 1, 216): Quantity("inundation_risk", "Inundation risk level", "浸水危険度判定値",
                          categorical=True),
    (0, 1, 217): Quantity("flood_risk", "Flood risk level", "洪水危険度判定値", categorical=True),
    (0, 1, 218): Quantity("inundation_flood_risk", "Inundation and flood risk level",
                          "浸水・洪水危険度判定値", categorical=True),
    (0, 1, 232): wmo.NAMED[0, 1, 11],
    (0, 1, 233): Quantity("snowfall", "Snowfall", "降雪量", "m", "thickness_of_snowfall_amount"),
    (0, 6, 194): Quantity("sunshine_quality", "Quality of sunshine duration", "日照時間の品質情報",
                          codes=_QUALITY_CODES, categorical=True, minutes=60),
    (0, 15, 192): Quantity("echo_top", "Radar echo top height", "エコー頂高度", "km"),
    (0, 191, 192): Quantity("weather", "Weather", "天気", codes=_WEATHER, categorical=True),
    (0, 193, 0): Quantity("tornado_likelihood", "Tornado likelihood class", "竜巻発生確度",
                          codes=_TORNADO, categorical=True),
    (0, 193, 1): Quantity("lightning_activity", "Lightning activity class", "雷活動度",
                          codes=_LIGHTNING, categorical=True),
}

#: These names are the values of `Field.short_name`. For these parameters, `Field.name` has the form
#: "parameter_0_13_192".
SHORT_NAMED = {
    (0, 1, 210): Quantity("daily_mean_precipitation", "Daily mean precipitation", "日平均降水量",
                          "mm day-1", "lwe_precipitation_rate"),
    (0, 1, 214): Quantity("precipitation_intensity_error",
                          "Cause of error in the precipitation intensity", "降水強度の誤差の要因",
                          categorical=True),
    (0, 6, 200): Quantity("cloud_quality", "Quality flags of the cloud analysis", "雲の品質情報",
                          categorical=True),
    (0, 6, 201): Quantity("cloud_or_dust", "Presence of cloud or dust", "雲・ダストの有無",
                          categorical=True),
    (0, 6, 202): Quantity("snow_or_ice", "Presence of snow or ice", "雪氷の有無", categorical=True),
    (0, 11, 192): Quantity("storm_area_probability",
                           "Probability of entering a typhoon's storm area", "暴風域に入る確率"),
    (0, 13, 192): Quantity("dust_concentration", "Dust concentration in the lowest layers",
                           "ダスト下層濃度", "kg m-3",
                           "mass_concentration_of_dust_dry_aerosol_particles_in_air"),
    (0, 13, 193): Quantity("column_dust", "Dust in the column", "ダスト鉛直積算量", "kg m-2",
                           "atmosphere_mass_content_of_dust_dry_aerosol_particles"),
    (10, 3, 200): Quantity("astronomical_tide", "Astronomical tide", "天文潮位", "m"),
    (10, 3, 201): Quantity("tide_level", "Total tide level", "潮位", "m"),
    (10, 4, 192): Quantity("practical_salinity", "Practical salinity (1978 scale)", "実用塩分"),
    # JRA-3Q
    (0, 194, 1): Quantity("adiabatic_heating", "Adiabatic heating", "断熱過程による加熱率",
                          "K s-1"),
    (0, 194, 2): Quantity("large_scale_condensation_heating",
                          "Heating by large-scale condensation", "大規模凝結による加熱率", "K s-1"),
    (0, 194, 3): Quantity("cnvhr", "JRA-3Q's cnvhr", None),
    (0, 194, 4): Quantity("vdfhr", "JRA-3Q's vdfhr", None),
    (0, 194, 6): Quantity("snleng", "JRA-3Q's snleng", None),
    (0, 194, 7): Quantity("snlh2o", "JRA-3Q's snlh2o", None),
    (0, 194, 8): Quantity("u_water_vapour_flux", "Eastward column water vapour flux",
                          "鉛直積算水蒸気フラックスのu成分", "kg m-1 s-1"),
    (0, 194, 9): Quantity("v_water_vapour_flux", "Northward column water vapour flux",
                          "鉛直積算水蒸気フラックスのv成分", "kg m-1 s-1"),
    (0, 194, 12): Quantity("adiabatic_moistening", "Adiabatic moistening", "断熱過程による加湿率",
                           "kg kg-1 s-1"),
    (0, 194, 13): Quantity("large_scale_moistening", "Large-scale moistening",
                           "大規模凝結による加湿率", "kg kg-1 s-1"),
    (0, 194, 14): Quantity("convective_moistening", "Convective moistening", "対流による加湿率",
                           "kg kg-1 s-1"),
    (0, 194, 15): Quantity("vertical_diffusion_moistening", "Moistening by vertical diffusion",
                           "鉛直拡散による加湿率", "kg kg-1 s-1"),
    (0, 194, 18): Quantity("u_adiabatic_acceleration", "Eastward adiabatic acceleration",
                           "断熱過程による加速度のu成分", "m s-2"),
    (0, 194, 19): Quantity("v_adiabatic_acceleration", "Northward adiabatic acceleration",
                           "断熱過程による加速度のv成分", "m s-2"),
    (0, 194, 20): Quantity("u_convective_acceleration", "Eastward convective acceleration",
                           "対流による加速度のu成分", "m s-2"),
    (0, 194, 21): Quantity("v_convective_acceleration", "Northward convective acceleration",
                           "対流による加速度のv成分", "m s-2"),
    (0, 194, 22): Quantity("u_vertical_diffusion_acceleration",
                           "Eastward acceleration by vertical diffusion",
                           "鉛直拡散による加速度のu成分", "m s-2"),
    (0, 194, 23): Quantity("v_vertical_diffusion_acceleration",
                           "Northward acceleration by vertical diffusion",
                           "鉛直拡散による加速度のv成分", "m s-2"),
    (0, 194, 24): Quantity("u_orographic_wave_acceleration",
                           "Eastward acceleration by orographic gravity waves",
                           "地形性重力波による加速度のu成分", "m s-2"),
    (0, 194, 25): Quantity("v_orographic_wave_acceleration",
                           "Northward acceleration by orographic gravity waves",
                           "地形性重力波による加速度のv成分", "m s-2"),
    (0, 194, 26): Quantity("u_non_orographic_wave_acceleration",
                           "Eastward acceleration by non-orographic gravity waves",
                           "非地形性重力波による加速度のu成分", "m s-2"),
    (0, 194, 27): Quantity("v_non_orographic_wave_acceleration",
                           "Northward acceleration by non-orographic gravity waves",
                           "非地形性重力波による加速度のv成分", "m s-2"),
    (0, 194, 28): Quantity("u_short_gravity_wave_momentum_flux",
                           "Eastward momentum flux by short gravity waves",
                           "短波長の重力波による運動量フラックスのu成分"),
    (0, 194, 29): Quantity("v_short_gravity_wave_momentum_flux",
                           "Northward momentum flux by short gravity waves",
                           "短波長の重力波による運動量フラックスのv成分"),
    (0, 194, 30): Quantity("u_long_gravity_wave_momentum_flux",
                           "Eastward momentum flux by long gravity waves",
                           "長波長の重力波による運動量フラックスのu成分"),
    (0, 194, 31): Quantity("v_long_gravity_wave_momentum_flux",
                           "Northward momentum flux by long gravity waves",
                           "長波長の重力波による運動量フラックスのv成分"),
    (2, 3, 192): Quantity("ground_temperature", "Ground temperature", "地面温度", "K"),
}
# fmt: on
