"""The ArcClimate site calculation in NumPy, from the method's description. Also a baseline."""

import numpy as np

from jmafast.climate.physics.perez import FACTORS

BASE = ("TMP", "MR", "DSWRF_est", "DSWRF_msm", "Ld", "VGRD", "UGRD", "PRES", "APCP01")


def sin(degrees):
    return np.sin(np.radians(degrees))


def cos(degrees):
    return np.cos(np.radians(degrees))


def saturation_pressure(t):
    k = t + 273.15
    series = np.polyval([-1.4452093e-8, 4.1764768e-5, -0.048640239, 1.3914993], k)
    return np.exp(-5800.2206 / k + series + 6.5459673 * np.log(k)) / 100


def correct_height(t, p, mr, rise):
    t = t - 0.0065 * rise
    p = p * (1 - 0.0065 * rise / (t + 273.15)) ** 5.257
    return t, p, np.minimum(mr, 62279 * saturation_pressure(t) / p)


def humidity(t, p, mr):
    pw = mr * p / 62279
    return 100 * pw / saturation_pressure(t), pw


@np.errstate(all="ignore")
def dew_point(pw):
    y = np.log(100 * pw)
    cold = np.polyval([0.016321, 0.20594, 7.4624, -60.662], y)
    warm = np.polyval([0.071098, -0.63772, 13.198, -77.199], y)
    return np.where((pw >= 0.039) & (pw <= 123.5), np.where(pw <= 6.112, cold, warm), np.nan)


def nocturnal_radiation(t, longwave):
    return 0.0036 * 5.67e-8 * (t + 273.15) ** 4 - longwave


def wind16(u, v):
    theta = 180 + np.degrees(np.arctan2(u, v))
    direction = 22.5 * np.round(theta / 22.5)
    return np.sqrt(u**2 + v**2) * cos(direction - theta), direction


def orbit(times):
    """The sine of the declination, the equation of time, and I0."""
    days, years = times.astype("M8[D]"), times.astype("M8[Y]")
    n, day = years.astype(np.int64) + 2, (days - years).astype(np.int64) + 1
    m = 360 * (day - (3.71 + 0.2596 * n - (n + 3) // 4)) / 365.2596
    eps = 12.3901 + 0.0172 * (n + m / 360)
    v = m + 1.914 * sin(m) + 0.02 * sin(2 * m)
    twice = 2 * (v + eps)
    et = m - v - np.degrees(np.arctan(0.043 * sin(twice) / (1 - 0.043 * cos(twice))))
    return cos(v + eps) * sin(-23.4393), et, 4.921 * (1 + 0.033 * cos(v))


def sun(times, lat, lon):
    """h, A and I0."""
    sin_d, et, i0 = orbit(times)
    cos_d = np.sqrt(1 - sin_d**2)
    hour = (times - times.astype("M8[D]")) / np.timedelta64(1, "h")
    t = np.radians(np.add.outer(1.5 * np.arange(-10, 0), 15 * (hour - 12) + (lon - 135) + et))
    sin_h = sin(lat) * sin_d + cos(lat) * cos_d * np.cos(t)
    # Both arguments of the method's atan2 are divided by cos h, which is positive and cancels.
    azimuth = np.arctan2(cos_d * np.sin(t), (sin_h * sin(lat) - sin_d) / cos(lat))
    return np.degrees(np.arcsin(sin_h).mean(axis=0)), 180 + np.degrees(azimuth.mean(axis=0)), i0


def _nagata(p, s, i0):
    return i0 * s * (1 - p ** (1 / s)) * (0.66 - 0.32 * s) * (0.5 + (0.4 - 0.3 * p) * s)


def _watanabe(p, s, i0):
    p = np.minimum(p, 1)
    q = (0.8672 + 0.7505 * s) * p ** (0.421 / s) * (1 - p ** (1 / s)) ** 2.277
    return i0 * s * q / (1 + q)


def _bisect(sky, radiation, sine, normal):
    result = np.where(sine <= 0, 0, np.nan)
    rows = np.flatnonzero((sine > 0) & ~np.isnan(radiation + normal))
    lo, hi = np.zeros(len(rows)), np.full(len(rows), 1.2)
    while len(rows):
        g, s, i0, p = radiation[rows], sine[rows], normal[rows], (lo + hi) / 2
        excess = i0 * s * p ** (1 / s) + sky(p, s, i0) - g
        ends = [np.abs(excess) <= 1e-5, lo >= 0.85, p <= 1e-9, hi - lo <= 1e-10]
        done = np.any(ends, axis=0)
        final = np.select(ends[:3], [np.minimum(p, 0.85), 0.85, 0], np.nan)[done]
        found = np.nan_to_num(sky(final, s[done], i0[done]))
        result[rows[done]] = np.maximum(0, np.minimum(found, g[done]))
        lo, hi = np.where(excess < 0, p, lo)[~done], np.where(excess < 0, hi, p)[~done]
        rows = rows[~done]
    return result


def _erbs(g, s, i0):
    kt = np.minimum(1, g / (i0 * s))
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], kt)
    return np.where(
        g <= 0, 0, g * np.select([kt <= 0.22, kt > 0.8], [1 - 0.09 * kt, 0.165], middle)
    )


def _udagawa(g, s, i0):
    kt = np.minimum(1, g / (i0 * s))
    kc = (0.5163 + 0.333 * s + 0.00803 * s**2) * i0 * s
    share = np.where(kt < kc, (2.277 - 1.258 * s + 0.2396 * s**2) * kt**3, 1.43 * kt - 0.43)
    return np.where(g <= 0, 0, np.maximum(0, i0 * share))


def _perez(g, h, i0, dew, elevation):
    result = np.where(np.isnan(g), np.nan, 0)
    rows = np.flatnonzero(~np.isnan(g) & ~((g / 0.0036 < 1) | (h <= 0)))
    g, h = (np.pad(x, 1, constant_values=np.nan) for x in (g, h))
    i0, dew = i0[rows], dew[rows]

    def terms(at):
        z = 90 - h[at]
        cz = np.maximum(cos(z), 0.065)
        k = g[at] / (i0 * cz)
        m = np.minimum(15.25, 1 / (cz + 0.15 * (93.9 - z) ** -1.253))
        clear = 1.031 * np.exp(-1.4 / (0.9 + 9.4 / (m * np.exp(-0.0001184 * elevation)))) + 0.1
        return np.where(h[at] < 0, np.nan, k / clear), z, k, m

    (before, z_before, *_), (now, z, k, m), (after, z_after, *_) = (
        terms(rows + shift) for shift in range(3)
    )
    a, b, c = (
        np.where(k <= 0.6, np.polyval(low, k), np.polyval(high, k))
        for low, high in (
            ([-2.22, 2.286, -1.56, 0.512], [11.56, -27.49, 21.77, -5.743]),
            ([0.962, 0.37], [31.9, 66.05, -118.5, 41.40]),
            ([-2.048, 0.932, -0.28], [73.81, -222.0, 184.2, -47.01]),
        )
    )
    knc = np.polyval([0.000014, -0.000653, 0.0121, -0.122, 0.866], m)
    back, ahead = np.abs(now - before), np.abs(after - now)
    one_sided = [np.isnan(before) | (z_before >= 85), np.isnan(after) | (z_after >= 85)]
    dk = np.select(one_sided, [ahead, back], (back + ahead) / 2)
    n = np.digitize(dk, [0.015, 0.035, 0.07, 0.15, 0.30])  # NaN falls in bin 5, as it should
    factor = FACTORS[
        np.digitize(now, [0.24, 0.40, 0.56, 0.70, 0.80]),
        np.digitize(z, [25, 40, 55, 70, 80]),
        np.where(np.isnan(before) & np.isnan(after), 6, n),
        np.where(np.isnan(dew), 4, np.digitize(np.exp(0.07 * dew - 0.075), [1, 2, 3])),
    ]
    result[rows] = np.maximum(0, i0 * (knc - a - b * np.exp(c * m)) * factor)
    return result


@np.errstate(all="ignore")
def separate(g, h, i0, model, dew, elevation, legacy=False):
    """DN and SH, from series of one length."""
    s = sin(h)
    if model in ("Udagawa", "Perez"):
        dn = _udagawa(g, s, i0) if model == "Udagawa" else _perez(g, h, i0, dew, elevation)
        return dn, np.maximum(0, g - dn * s)
    if model == "Erbs":
        sh = _erbs(g, s, i0)
    else:
        sh = _bisect(_nagata if model == "Nagata" else _watanabe, g, s, i0)
    dn = np.maximum(0, (g - sh) / s)
    if legacy:
        return dn, sh
    dn = np.where(h <= 0, 0 * g, np.minimum(dn, i0))
    return dn, g - dn * s


def distance(lat1, lon1, lat2, lon2):
    a, f = 6378137, 1 / 298.257222101
    b = a * (1 - f)
    u1, u2 = (np.arctan((1 - f) * np.tan(np.radians(lat))) for lat in (lat1, lat2))
    s1, c1, s2, c2 = np.sin(u1), np.cos(u1), np.sin(u2), np.cos(u2)
    lam = span = np.radians(lon2 - lon1)
    moving = True
    for _ in range(10_000):
        sin_s = np.hypot(c2 * np.sin(lam), c1 * s2 - s1 * c2 * np.cos(lam))
        cos_s = s1 * s2 + c1 * c2 * np.cos(lam)
        arc, sin_al = np.arctan2(sin_s, cos_s), c1 * c2 * np.sin(lam) / sin_s
        cos2 = 1 - sin_al**2
        cm = cos_s - 2 * s1 * s2 / cos2
        c = f / 16 * cos2 * (4 + f * (4 - 3 * cos2))
        new = span + (1 - c) * f * sin_al * (arc + c * sin_s * (cm + c * cos_s * (2 * cm**2 - 1)))
        moving = moving & (np.abs(new - lam) > 1e-12)
        if not moving.any():
            break
        lam = np.where(moving, new, lam)
    u = cos2 * (a**2 - b**2) / b**2
    big = 1 + u / 16384 * (4096 + u * (-768 + u * (320 - 175 * u)))
    small = u / 1024 * (256 + u * (-128 + u * (74 - 47 * u)))
    inner = cos_s * (2 * cm**2 - 1) - small / 6 * cm * (4 * sin_s**2 - 3) * (4 * cm**2 - 3)
    return b * big * (arc - small * sin_s * (cm + small / 4 * inner))


def surrounding(lat, lon):
    """The names and weights of the four nodes round a point that is not on one."""
    south, west = np.floor(lat / 0.05) * 0.05, np.floor(lon / 0.0625) * 0.0625
    up, right = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    rows, columns = round((47.6 - south) / 0.05) - up, round((west - 120) / 0.0625) + right
    inverse = 1 / distance(lat, lon, south + 0.05 * up, west + 0.0625 * right)
    return [f"{r}-{c}" for r, c in zip(rows, columns, strict=True)], inverse / inverse.sum()


def site(times, nodes, heights, lat, lon, elevation, model="Perez", legacy=False):
    """Normal mode over all of `times`. Each node maps BASE to series, with no negative sun."""
    corrected = []
    for node, height in zip(nodes, heights, strict=True):
        t, p, mr = correct_height(node["TMP"], node["PRES"], node["MR"], elevation - height)
        corrected.append({**node, "TMP": t, "PRES": p, "MR": mr})
    weights = surrounding(lat, lon)[1]
    c = {key: sum(w * n[key] for w, n in zip(weights, corrected, strict=True)) for key in BASE}
    c["Ld"] = 0.0036 * c["Ld"]
    c["RH"], c["Pw"] = humidity(c["TMP"], c["PRES"], c["MR"])
    c["DT"] = dew_point(c["Pw"])
    c["h"], c["A"], i0 = sun(times, lat, lon)
    for kind in ("est", "msm"):
        c[f"DN_{kind}"], c[f"SH_{kind}"] = separate(
            c[f"DSWRF_{kind}"], c["h"], i0, model, c["DT"], elevation, legacy
        )
    c["NR"] = nocturnal_radiation(c["TMP"], c["Ld"])
    c["w_spd"], c["w_dir"] = wind16(c["UGRD"], c["VGRD"])
    return c


def _frequencies(days):
    return (np.argsort(np.argsort(days, kind="stable")) + 1) / len(days)


def standard_years(times, *elements):
    years = times.astype("M8[Y]").astype(int) + 1970
    months = times.astype("M8[M]").astype(int) % 12
    period, chosen = np.unique(years), []
    for month in range(12):
        year_of = years[months == month]
        deviations, mean_tests, fs_tests = [], [], []
        for series, factor in zip(elements, (1, 1, 1, 1.5, 1.5), strict=True):
            x = series[months == month]
            deviations.append(np.array([abs(x[year_of == y].mean() - x.mean()) for y in period]))
            mean_tests.append(deviations[-1] <= factor * x.std(ddof=1))
            days = x.reshape(-1, 24).mean(axis=1)
            pooled, own = _frequencies(days), year_of[::24] == period[:, None]
            fs = np.array([np.abs(pooled[at] - _frequencies(days[at])).mean() for at in own])
            fs_tests.append(fs <= factor * np.sqrt((fs**2).mean()))
        left = np.arange(len(period))
        for passed in mean_tests + fs_tests:
            if len(left) == 1 or not passed[left].any():
                break
            left = left[passed[left]]
        best = min(left, key=lambda k: (deviations[0][k], abs(period[k] - period.mean()), k))
        chosen.append(int(period[best]))
    return tuple(chosen)
