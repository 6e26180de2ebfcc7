"""Global radiation split into direct and diffuse."""

import numpy as np

from jmafast.climate.physics.perez import FACTORS

from .angles import cos, sin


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
