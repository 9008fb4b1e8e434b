"""PSS/E's transformers as branches. Each winding is an ideal ratio between its bus and the impedances."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gaspower.data.formats.psse_records import Raw, Record
from gaspower.errors import InputError, warn

_PAIRS = "12", "23", "31"
#: By STAT, whether each of three windings is in service.
_SERVING = {0: (0, 0, 0), 1: (1, 1, 1), 2: (1, 0, 1), 3: (1, 1, 0), 4: (0, 1, 1)}


class Transformer(NamedTuple):
    #: One, or one for each of three windings. Those lack `to_bus`, which is the star point.
    branches: list[dict[str, Any]]
    #: At the first bus, in per unit.
    magnetising: complex


def transformer(record: Record, raw: Raw, kv: Sequence[float]) -> Transformer:
    """`kv` holds the base voltages of its buses."""
    (given, *windings), base = record.further, raw.case["SBASE"]
    record.update({name: record[name] or 1 for name in ("CW", "CZ", "CM")})  # some programs write 0
    for name, codes in (("CW", (1, 2, 3)), ("CZ", (1, 2, 3)), ("CM", (1, 2)), ("STAT", _SERVING)):
        if record[name] not in codes:
            raise InputError(f"{record.place}: {name} = {record[name]} has no meaning for this transformer")
    if record["STAT"] > 1 and not record["K"]:
        warn(
            f"{record.place}: STAT = {record['STAT']} is for three windings, so these two count as in service"
        )
        record["STAT"] = 1
    ratios = [_ratio(own, record["CW"], bus) for own, bus in zip(windings, kv, strict=True)]
    factors = np.array([_correction(raw, *own) for own in zip(windings, ratios, strict=True)])
    z = np.array([_impedance(given, pair, record["CZ"], base) for pair in _PAIRS[: 3 if record["K"] else 1]])
    if record["K"]:
        before, after = (factors, 1) if record["ZCOD"] else (1, factors)
        z = ((z * before).sum() / 2 - np.roll(z * before, -1)) * after
    else:  # the second winding's ratio moves to the first
        z, ratios = z * factors[0] * ratios[1] ** 2, [ratios[0] / ratios[1]]
    branches = [
        {"from_bus": str(abs(record[end])), "r_pu": own.real, "x_pu": own.imag, "tap": ratio}
        | {"shift_deg": winding["ANG"], "rating_mva": winding["RATE"], "in_service": bool(on)}
        | {"transformer": True, "rated_current": raw.case["XFRRAT"] > 0}
        for end, own, ratio, winding, on in zip(
            "IJK", z, ratios, windings, _SERVING[record["STAT"]], strict=False
        )
    ]
    return Transformer(branches, _magnetising(record, kv[0], base) * branches[0]["in_service"])


def _nominal(winding: Record, kv: float) -> float:
    """The winding's nominal voltage, in per unit of its bus."""
    return winding["NOMV"] / _known(kv, winding) if winding["NOMV"] else 1.0


def _known(kv: float, winding: Record) -> float:
    if kv <= 0:
        raise InputError(f"{winding.place}: this winding is given in kV, but its bus has no base voltage")
    return kv


def _ratio(winding: Record, code: int, kv: float) -> float:
    """In per unit of the bus's base voltage. By the code CW it is given so, in kV, or in per unit of NOMV."""
    if (ratio := winding["WINDV"]) is not None and ratio <= 0:
        raise InputError(f"{winding.place}: WINDV must be above 0")
    if code == 2:
        return 1.0 if ratio is None else ratio / _known(kv, winding)
    return (ratio or 1.0) * (_nominal(winding, kv) if code == 3 else 1.0)


def _own_base(given: Record, pair: str, base: float) -> float:
    if (mva := base if given[f"SBASE{pair}"] is None else given[f"SBASE{pair}"]) <= 0:
        raise InputError(f"{given.place}: SBASE{pair[0]}-{pair[1]} must be above 0")
    return mva


def _impedance(given: Record, pair: str, code: int, base: float) -> complex:
    """By the code CZ it is on the system's base, on its own, or the load loss in watts and a magnitude."""
    r, x = given[f"R{pair}"], given[f"X{pair}"]
    if x is None:
        raise InputError(f"{given.place}: a transformer of three windings needs X{pair[0]}-{pair[1]}")
    if code == 1:
        return complex(r, x)
    mva = _own_base(given, pair, base)
    if code == 3:
        r /= 1e6 * mva
        if abs(r) > abs(x):
            raise InputError(f"{given.place}: the load loss is more than the impedance allows")
        x = math.copysign(math.sqrt(x**2 - r**2), x)
    return complex(r, x) * base / mva


def _magnetising(record: Record, kv: float, base: float) -> complex:
    """By the code CM it is in per unit, or the loss in watts and the current at the nominal voltage."""
    if record["CM"] == 1 or not (record["MAG1"] or record["MAG2"]):
        return complex(record["MAG1"], record["MAG2"])
    given, winding, *_ = record.further
    g, y = record["MAG1"] / 1e6 / base, abs(record["MAG2"]) * _own_base(given, "12", base) / base
    return complex(g, -math.sqrt(max(y**2 - g**2, 0))) / _nominal(winding, kv) ** 2


def _correction(raw: Raw, winding: Record, ratio: float) -> complex:
    """The factor on the impedance at the winding's present ratio or, in a table of angles, at its shift."""
    if not winding["TAB"]:
        return 1
    for table in raw.sections["impedance correction"]:
        if table.numbers[0] == winding["TAB"]:
            width, numbers = 2 if raw.revision == 33 else 3, table.numbers[1:]
            points = np.reshape(numbers[: len(numbers) // width * width], (-1, width))
            points = points[points[:, 1:].any(axis=1)]
            at, factors = points[:, 0], points[:, 1:] @ [1, 1j][: width - 1]
            if len(at) < 2 or (np.diff(at) <= 0).any():
                raise InputError(
                    f"{table.place}: a correction table needs two points or more, in rising order"
                )
            return complex(np.interp(winding["ANG"] if at[0] < 0.5 or at[-1] > 1.5 else ratio, at, factors))
    raise InputError(f"{winding.place}: there is no impedance correction table {winding['TAB']}")
