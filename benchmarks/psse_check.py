"""Compare the power flows of random PSS/E files with those of PowSyBl, which has a reader of its own.

pip install . pypowsybl && python benchmarks/psse_check.py [CASES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pypowsybl as pp

import gaspower as gp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from raw_cases import random_raw


def difference(path: Path) -> float:
    """The greatest, in per unit, between the two voltages of a bus."""
    theirs, net = pp.network.load(str(path)), gp.load(path)
    settings = {"distributed_slack": False, "provider_parameters": {"newtonRaphsonConvEpsPerEq": "1e-9"}}
    pp.loadflow.run_ac(theirs, pp.loadflow.Parameters(**settings))
    buses = theirs.get_bus_breaker_view_buses().rename(index=lambda name: name[1:])
    wanted = buses.v_mag / net.buses.base_kv * np.exp(1j * np.radians(buses.v_angle - buses.v_angle["1"]))
    net.buses.loc["1", ["v_min_pu", "v_max_pu"]] = 1.0
    ours = gp.solve(net, power="ac", objective="cost").buses
    return (
        (ours.voltage_pu * np.exp(1j * np.radians(ours.angle_deg)) - wanted)[buses.index]
        .abs()
        .max(skipna=False)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        errors, path = [], Path(folder, "case.raw")
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100):
            path.write_text(random_raw(seed, (33, 35)[seed % 2]))
            errors.append(difference(path))
    print(f"{len(errors)} cases: the voltages differ by at most {np.max(errors):.1e} pu")
    sys.exit(not np.max(errors) < 1e-6)
