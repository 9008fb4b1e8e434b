"""Compare the gas flow simulation with pandapipes, on a looped network with a compressor and a regulator.

    python benchmarks/pandapipes_check.py [--env DIR]

pandapipes pins an old pandapower, so it is installed in an environment of its own, which runs this same file.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

PIPES = [  # from, to, km, bore in m
    (0, 1, 40, 0.6), (0, 2, 55, 0.5), (1, 2, 30, 0.4), (3, 4, 35, 0.5), (2, 4, 60, 0.3),
    (4, 5, 25, 0.4), (3, 5, 50, 0.4), (6, 7, 8, 0.3), (7, 8, 6, 0.25), (6, 8, 12, 0.25),
]  # fmt: skip
LOADS_KG_S = {1: 8, 2: 15, 4: 20, 5: 12, 7: 4, 8: 3}
HEIGHTS_M = {"level": [0] * 9, "hilly": [0, 150, 60, 150, 300, 220, 220, 180, 100]}
COMPRESSOR, RATIO, REGULATOR, OUTLET_BAR, SUPPLY_BAR = (1, 3), 1.2, (5, 6), 25.0, 60.0
ROUGHNESS_M, KELVIN, COMPRESSIBILITY, KG_MOL = 5e-5, 288.15, 0.9, 0.0185674


def peer(heights: list[int]) -> dict:
    """Runs in the other environment. The gas has constant properties, and no laminar friction."""
    import pandapipes as pp
    from pandapipes.component_models.component_toolbox import p_correction_height_air as air_bar
    from pandapipes.properties.fluids import create_constant_fluid

    normal_density = 101_325 * KG_MOL / (8.314462618 * 273.15)
    properties = {"viscosity": 1e-15, "heat_capacity": 2200.0, "molar_mass": 1e3 * KG_MOL}
    gas = create_constant_fluid(
        "gas",
        "gas",
        density=normal_density,
        compressibility=COMPRESSIBILITY,
        der_compressibility=0.0,
        **properties,
    )
    net = pp.create_empty_network(fluid=gas)
    for i, height in enumerate(heights):
        pp.create_junction(net, OUTLET_BAR if i > 5 else SUPPLY_BAR, KELVIN, height_m=height)
    pp.create_ext_grid(net, 0, SUPPLY_BAR - air_bar(heights[0]), KELVIN)
    for i, j, km, bore in PIPES:
        pp.create_pipe_from_parameters(
            net, i, j, km, inner_diameter_mm=1e3 * bore, k_mm=1e3 * ROUGHNESS_M, sections=20
        )
    pp.create_compressor(net, *COMPRESSOR, RATIO)
    pp.create_pressure_control(net, *REGULATOR, REGULATOR[1], OUTLET_BAR - air_bar(heights[REGULATOR[1]]))
    for i, load in LOADS_KG_S.items():
        pp.create_sink(net, i, load)
    pp.pipeflow(net, friction_model="nikuradse", iter=200, tol_p=1e-9, tol_m=1e-9, use_numba=False)
    pressure = [bar + air_bar(height) for bar, height in zip(net.res_junction.p_bar, heights, strict=True)]
    return {"version": pp.__version__, "pressure": pressure, "flow": list(net.res_pipe.mdot_from_kg_per_s)}


def own(heights: list[int], method: str) -> tuple:
    import gaspower as gp

    gas = gp.Gas(temperature_k=KELVIN, compressibility=COMPRESSIBILITY, molar_mass_kg_mol=KG_MOL)

    def ends(i: int, j: int) -> dict:
        return {"from_junction": i, "to_junction": j}

    def k(km: float, bore: float) -> float:
        return gas.weymouth_k(1e3 * km, bore, (2 * math.log10(bore / ROUGHNESS_M) + 1.14) ** -2)  # Nikuradse

    net = gp.Network(
        gas=gas,
        junctions=[
            {"id": i, "p_max": 80, "elevation_m": height, "p_set": None if i else SUPPLY_BAR}
            for i, height in enumerate(heights)
        ],
        pipes=[ends(i, j) | {"k": k(km, bore)} for i, j, km, bore in PIPES],
        compressors=[ends(*COMPRESSOR) | {"ratio_max": 2, "ratio_set": RATIO}],
        regulators=[ends(*REGULATOR) | {"outlet_p_set": OUTLET_BAR}],
        supplies=[{"junction": 0, "flow_max": 100}],
        demands=[{"junction": i, "flow": load} for i, load in LOADS_KG_S.items()],
    )
    result = gp.simulate(net, method=method)
    return result.junctions.pressure, result.pipes.flow, result.iterations


def main() -> int:
    from printing import print_table

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--env", type=Path, help="keep the environment here (default: a temporary folder)")
    kept = parser.parse_args().env
    with tempfile.TemporaryDirectory() as temporary:
        folder = kept or Path(temporary)
        python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not python.exists():
            venv.create(folder, with_pip=True)
        if subprocess.run([python, "-m", "pip", "-q", "show", "pandapipes"], capture_output=True).returncode:
            subprocess.run([python, "-m", "pip", "-q", "install", "pandapipes>=0.16"], check=True)
        printed = subprocess.run(
            [python, "-P", __file__, "--peer"], check=True, stdout=subprocess.PIPE
        ).stdout
    rows = []
    for ground, theirs in json.loads(printed.splitlines()[-1]).items():
        for method in "newton", "lpa":
            pressure, flow, iterations = own(HEIGHTS_M[ground], method)
            row = {"ground": ground, "method": method, "iterations": iterations}
            row["pressure (bar)"] = float((pressure - theirs["pressure"]).abs().max(skipna=False))
            row["flow (kg/s)"] = float((flow - theirs["flow"]).abs().max(skipna=False))
            rows.append(row)
    print_table(f"Greatest difference from pandapipes {theirs['version']}", rows)
    return 0 if all(row["pressure (bar)"] < 0.01 and row["flow (kg/s)"] < 0.01 for row in rows) else 1


if __name__ == "__main__":
    if sys.argv[1:] == ["--peer"]:
        print(json.dumps({ground: peer(heights) for ground, heights in HEIGHTS_M.items()}))
    else:
        sys.exit(main())
