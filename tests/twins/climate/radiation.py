"""The builder's estimates of solar and long-wave radiation."""

import numpy as np

from .neighbours import cloud_mean

_COEFFICIENTS = """
0.01600200135287364 -0.7519027890579861 0.024513257836903692 -0.09278595265571885
    -0.0016568050145362953 -0.00048754182209685947 1.0096439525449687
-0.27330514128455863 -0.627253723538506 -0.17327888607580463 -0.0972603022196359
    -0.004020025003060952 -0.0012381632082587015 1.1287857133401267
-0.21719870569058225 -0.6476461904898847 -0.25255649086078624 -0.09053525027030143
    -0.007060360393987223 -0.0027124625368854984 1.3088011297943172
-0.09384944541364937 -0.5965725623144104 -0.8590405852103616 -0.01311656734496666
    -0.004655012283804086 -0.003239310337521055 1.7313421224126004
0.6170779286962441 -0.861295635822921 -0.34087647470819643 -0.06407101941985363
    -0.0019706583875429935 -0.0011209114366924162 1.0024670431284521
-0.22924265349013878 -0.5247628535732543 -0.16940879154197092 -0.08231789217538772
    -0.0049723808747560005 -0.001658838653878375 1.1288282935274454
-0.2034334629326114 -0.5419411544098516 -0.22320651410689302 -0.06814749033291428
    -0.009063271492229635 -0.0023433532662302074 1.2277662496779878
-0.14298658685821372 -0.4925484012909605 -0.3655925753130385 -0.032449421136144636
    -0.0070429587533358245 -0.0023359823256731017 1.2010947726198309
0.13733854448374122 -0.18207774129502577 -1.0989289633419108 -0.03199973032965305
    -0.002492432370314429 -0.0017041247323996544 0.9017741724375388
-0.11762671991203354 -0.3867457009842194 -0.13218120354364937 -0.024483134097530113
    -0.003623461313304512 -0.0023314951549445817 0.9308260019161334
-0.11706966138588273 -0.37027938899973567 -0.16126872658168845 -0.013495642521085847
    -0.006665651034657076 -0.0022915499715330918 0.906534993940735
-0.10347589234766467 -0.3161101234152902 -0.21784666152907192 -0.006969803334126576
    -0.005771155673658452 -0.001812583857387762 0.8175344481008695
"""
REGRESSION = np.array(_COEFFICIENTS.split(), float).reshape(12, 7).T.copy()


def random_hours(shape, seed=0):
    """Inputs for `estimate_radiation` that reach every class: two hours' fields, and rain."""
    rng = np.random.default_rng(seed)
    level = np.linspace(-40, 140, shape[0])[:, None]

    def hour():
        clouds = ("LCDC", "MCDC", "HCDC", "TCDC")
        fields = {key: np.clip(level + rng.normal(0, 20, shape), 0, 100) for key in clouds}
        return fields | {"TMP": rng.uniform(-20, 35, shape), "RH": rng.uniform(5, 100, shape)}

    return hour(), hour(), np.maximum(rng.normal(-1, 1, shape), 0)


def saturation(celsius):
    k = celsius + 273.15
    series = 1.3914993 + k * (-0.048640239 + k * (4.1764768e-5 - 1.4452093e-8 * k))
    return np.exp(-5800.2206 / k + series + 6.5459673 * np.log(k)) / 100


def solar_geometry(time, lat, lon):
    time = time.astype("datetime64[h]").item()
    n = time.year - 1968
    m = 360 * (time.timetuple().tm_yday - (3.71 + 0.2596 * n - (n + 3) // 4)) / 365.2596
    v = m + 1.914 * np.sin(np.radians(m)) + 0.02 * np.sin(np.radians(2 * m))
    turn = np.radians(v + 12.3901 + 0.0172 * (n + m / 360))
    equation = (
        m - v - np.degrees(np.arctan(0.043 * np.sin(2 * turn) / (1 - 0.043 * np.cos(2 * turn))))
    )
    sin_d, phi = np.cos(turn) * np.sin(np.radians(-23.4393)), np.radians(lat)[:, None]
    sines, masses = np.zeros((2, len(lat), len(lon)))
    for tau in time.hour - 1 + np.arange(10) / 10:
        angle = np.radians(15 * (tau - 12) + lon - 135 + equation)
        s = np.sin(phi) * sin_d + np.cos(phi) * np.sqrt(1 - sin_d**2) * np.cos(angle)
        up = s >= 0
        s = s[up]
        sines[up] += s
        masses[up] += 1 / (s + 0.15 * (np.degrees(np.arcsin(s)) + 3.885) ** -1.253)
    return 4.392 * (1 + 0.033 * np.cos(np.radians(v))) * sines / 10, masses / 10


def estimate_radiation(time, lat, lon, now, before, rain):
    mean = {key: (now[key] + before[key]) / 2 for key in now}
    t, rh = mean["TMP"], mean["RH"]
    high, middle, low, total = (cloud_mean(mean[k]) / 100 for k in ("HCDC", "MCDC", "LCDC", "TCDC"))
    j0h, mass = solar_geometry(time, lat, lon)
    c = REGRESSION[:, 4 * np.digitize(mass, [1.5, 2]) + np.digitize(total, [0.02, 0.5, 0.98])]
    solar = (
        c[0] * high + c[1] * middle + c[2] * low + c[3] * mass + c[4] * t + c[5] * rh + c[6]
    ) * j0h

    low = mean["LCDC"] / 100
    upper = sum(np.maximum(0, each["TCDC"] - each["LCDC"]) for each in (now, before)) / 200
    e = saturation(t) * rh / 100
    q = np.log10(e / 6.11)
    x = 0.0315 * 237.3 * q / (7.5 - q) - 0.1836
    dry = (-1.422461728 + 0.007434701 * e) * cloud_mean(low, 0.5)
    dry += (-0.62125031 + 0.007592256 * e) * cloud_mean(upper, 2.0)
    wet = (-1.083950102 - 0.005689937 * e) * low + (-0.962332575 + 0.012634571 * e) * upper
    cloud = 1 + np.where(rain > 0, wet, dry)
    return solar, 5.67e-8 * np.square(np.square(t + 273.15)) * (
        1 - (0.26 - 0.19 * x - 0.07 * x**2) * cloud
    )
