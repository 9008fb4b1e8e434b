"""Two small networks, and outage states that each expose one kind of mistake."""

from typing import NamedTuple

from gaspower.data.network import Network
from gaspower.data.units import Gas


class Trial(NamedTuple):
    """`shed_mw` is what any formulation must give, or None where the physics decides."""

    check: str
    out: str
    shed_mw: float | None = None


def power_network() -> Network:
    """A triangle 1-2-3, with a spur to bus 4, which has a generator, and a double spur to bus 5.

    Branch 2 is short and weak, so Kirchhoff's voltage law limits what reaches bus 3.
    """
    return Network(
        "conformance",
        buses={
            "id": [1, 2, 3, 4, 5],
            "demand_mw": [0, 20, 100, 30, 40],
            "demand_mvar": [0, 2, 10, 3, 4],
            "reference": [True, False, False, False, False],
        },
        branches={
            "id": [1, 2, 3, 4, 5, 6],
            "from_bus": [1, 1, 3, 4, 2, 5],
            "to_bus": [2, 3, 2, 3, 5, 2],
            "x_pu": [0.06, 0.03, 0.06, 0.05, 0.04, 0.08],
            "r_pu": 0.002,
            "rating_mva": [250, 60, 200, 100, 60, 60],
        },
        gens={"id": [1, 2], "bus": [1, 4], "p_max_mw": [300, 50], "q_min_mvar": -150, "q_max_mvar": 150},
    )


def gas_network() -> Network:
    """A loop 1-2-3, a compressor that lifts gas to 5, a double spur to 6, and a low-pressure part at 7.

    Junctions 3 and 7 cannot have the same pressure, so a failed pipe 7 must not tie them.
    """
    return Network(
        "conformance",
        gas=Gas(flow_unit="MW"),
        junctions={
            "id": [1, 2, 3, 4, 5, 6, 7],
            "p_min": [30, 30, 40, 30, 65, 30, 20],
            "p_max": [60, 60, 60, 80, 80, 60, 36],
        },
        pipes={
            "id": [1, 2, 3, 4, 5, 6, 7],
            "from_junction": [1, 1, 3, 4, 2, 6, 3],
            "to_junction": [2, 3, 2, 5, 6, 2, 7],
            "k": [60, 2, 30, 20, 8, 2, 0.5],
            "diameter_m": 0.3,
        },
        compressors={"id": [1], "from_junction": [2], "to_junction": [4], "ratio_max": [1.6]},
        supplies={"id": [1, 7], "junction": [1, 7], "flow_max": [400, 25]},
        demands={"id": [3, 5, 6, 7], "junction": [3, 5, 6, 7], "flow": [100, 30, 40, 20]},
    )


POWER_TRIALS = [
    Trial("bound order", ""),
    Trial("bound order", "gen:2"),
    Trial("bound order", "branch:3"),
    Trial("bound order", "branch:2,branch:1=0.5"),
    Trial("outages", "branch:2", 0),  # the long way round serves all, unless branch 2 still ties the angles
    Trial("outages", "branch:2,branch:5", 0),
    Trial("outages", "branch:2,branch:6", 0),
    Trial("outages", "branch:2,bus:5", 40),
    Trial("islands", "branch:2,branch:4", 0),
    Trial("islands", "branch:2,branch:4,gen:2=0.4", 10),
    Trial("islands", "branch:2,branch:5,branch:6", 40),
    Trial("islands", "branch:1,branch:2,branch:3,branch:4,branch:5,branch:6", 160),
    Trial("islands", "gen:1,gen:2", 190),
]
GAS_TRIALS = [
    Trial("bound order", ""),
    Trial("bound order", "pipe:1"),
    Trial("bound order", "pipe:1,pipe:7"),  # without a loop, so a relaxation has no slack to hide an error in
    Trial("bound order", "pipe:3"),
    Trial("bound order", "pipe:2,supply:7"),
    Trial("bound order", "compressor:1=0.4"),
    Trial("bound order", "pipe:1~0.015,supply:1=0.5"),
    Trial("outages", "pipe:7", 0),  # unless pipe 7 still ties the pressures at its ends
    Trial("outages", "pipe:7,pipe:5", 0),
    Trial("outages", "pipe:7,compressor:1", 30),
    Trial("outages", "pipe:7,junction:6", 40),
    Trial("islands", "pipe:7,supply:7=0.4", 10),
    Trial("islands", "pipe:7,pipe:5,pipe:6", 40),
    Trial("islands", "pipe:1,pipe:2,pipe:3,pipe:4,pipe:5,pipe:6,pipe:7", 170),
    Trial("islands", "supply:1,supply:7", 190),
]
