"""Typical impedances of overhead lines, by voltage."""

import math

SOURCE = "PyPSA's standard overhead line types, at 50 Hz"
#: By kV: r and x in Ω/km, and c in nF/km, of one circuit. The figures are from line_types.csv of PyPSA 1.4.
_PER_KM = {
    0.4: (0.306, 0.29, 13.2),  # 94-AL1/15-ST1A 0.4
    10: (0.306, 0.33, 10.75),  # 94-AL1/15-ST1A 10.0
    20: (0.1188, 0.32, 11.0),  # 243-AL1/39-ST1A 20.0
    110: (0.1188, 0.39, 9.0),  # 243-AL1/39-ST1A 110.0
    220: (0.06, 0.301, 12.5),  # Al/St 240/40 2-bundle 220.0
    300: (0.04, 0.265, 13.2),  # Al/St 240/40 3-bundle 300.0
    380: (0.03, 0.246, 13.8),  # Al/St 240/40 4-bundle 380.0
    750: (0.013, 0.276, 13.13),  # Al/St 560/50 4-bundle 750.0
}


def typical_line(kv: float, km: float, base_mva: float) -> dict[str, float]:
    """`r_pu`, `x_pu` and `b_pu`, from the type whose voltage is nearest by ratio."""
    r, x, c = _PER_KM[min(_PER_KM, key=lambda own: abs(math.log(own / kv)))]
    ohms = kv**2 / base_mva
    return {"r_pu": r * km / ohms, "x_pu": x * km / ohms, "b_pu": math.tau * 50 * c * 1e-9 * km * ohms}
