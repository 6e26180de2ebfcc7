"""The whole calculation for one site, from the other twins."""

from .air import correct_height, dew_point, humidity, nocturnal_radiation, wind16
from .geodesy import surrounding
from .separation import separate
from .sun import sun

BASE = ("TMP", "MR", "DSWRF_est", "DSWRF_msm", "Ld", "VGRD", "UGRD", "PRES", "APCP01")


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
