"""Distances on the ellipsoid, and the weights of a site's nodes."""

import numpy as np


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
