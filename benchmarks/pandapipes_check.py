"""Compare the gas flow simulation, and the reader of pandapipes' files, with pandapipes.

    python benchmarks/pandapipes_check.py [--env DIR] [--cases N]

The simulation is compared on a looped network with a compressor and a regulator. The reader is compared on
pandapipes' own gas networks, and on random nets and multinets.
pandapipes pins an old pandapower, so it is installed in an environment of its own, which runs this same file.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import venv
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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


def random_net(rng: random.Random, fluid: str) -> Any:
    """Up to three pressure levels with loops, joined by stations."""
    import pandapipes as pp

    net = pp.create_empty_network(fluid=fluid)
    pp.set_user_pf_options(net, friction_model=rng.choice(["nikuradse", "colebrook", "swamee-jain"]))
    bar, ground, above = rng.choice([0.05, 1, 4, 16, 70]), rng.uniform(0, 600), None
    size = 0.03 * (bar * (bar + 2)) ** 0.5 * float(net.fluid.get_density(273.15)) ** 0.5

    def pipe(i: int, j: int) -> int:
        km, mm, k = rng.uniform(0.1, 4), rng.uniform(100, 300), rng.choice([0.01, 0.1, 1])
        more = {"loss_coefficient": rng.choice([0, 0, 20]), "sections": rng.choice([1, 1, 4])}
        return pp.create_pipe_from_parameters(net, *rng.sample([i, j], 2), km, mm, k_mm=k, **more)

    for _ in range(rng.randint(1, 3)):
        own = [
            pp.create_junction(net, bar, rng.uniform(278, 295), ground + rng.uniform(0, 80) * (i > 1))
            for i in range(rng.randint(4, 9))
        ]
        if above is None:
            pp.create_ext_grid(net, own[0], bar, 283.15)
            if rng.random() < 0.3:
                pp.create_ext_grid(net, own[-1], bar * rng.uniform(0.97, 1), 290)
        elif rng.random() < 0.4:
            pp.create_compressor(net, above, own[0], rng.uniform(1, 1.4))
        else:
            share = rng.choice([0.002 if bar > 10 else 0.1, 0.3, 0.6])
            bar, size = share * bar, share * size
            pp.create_pressure_control(
                net, above, own[0], own[rng.random() < 0.2], bar, check_controllability=False
            )
        pp.create_valve(net, own[0], own[1], "ju", 100, loss_coefficient=rng.choice([0, 5]))
        for i, junction in enumerate(own[2:], 2):
            line = pipe(rng.choice(own[1:i]), junction)
            if rng.random() < 0.15:
                pp.create_valve(net, junction, line, "pi", 100, rng.random() < 0.8, rng.choice([0, 5]))
            create = rng.choice([pp.create_sink] * 6 + [pp.create_source, pp.create_mass_storage])
            flow = size * rng.random() * (1 if create is pp.create_sink else 0.1)
            create(net, junction, flow, scaling=rng.choice([1, 0.6]), in_service=rng.random() < 0.9)
        for _ in range(rng.randint(0, 3)):
            net.pipe.loc[pipe(*rng.sample(own[1:], 2)), "in_service"] = rng.random() < 0.8
        if rng.random() < 0.2:
            pp.create_flow_control(net, own[1], own[-1], 0.1 * size)
        net.junction.loc[own[-2], "in_service"] = rng.random() < 0.9
        above = own[1]
    return net


def random_multinet(rng: random.Random) -> Any:
    """A grid and H-gas, joined both ways, and sometimes a hydrogen net."""
    import pandapipes as pp
    import pandapower
    from pandapipes.multinet import create_multinet
    from pandapipes.multinet.control.controller import multinet_control as control
    from pandapower.networks import example_simple

    multinet, power, gas = create_multinet.create_empty_multinet(), example_simple(), random_net(rng, "hgas")
    create_multinet.add_nets_to_multinet(multinet, power=power, gas=gas)
    flow = min(0.2 * gas.sink.mdot_kg_per_s.sum(), 0.05)

    def unit(create: Any, net: Any) -> int:
        return create(net, 2, flow * rng.random(), scaling=rng.choice([1, 0.8]))

    load = pandapower.create_load(power, 3, 20 * flow * rng.random(), scaling=rng.choice([1, 0.8]))
    control.P2GControlMultiEnergy(multinet, load, unit(pp.create_source, gas), 0.7)
    for is_led in (False, True):
        gens = [pandapower.create_sgen(power, bus, 10 * flow, scaling=rng.choice([1, 0.8])) for bus in (3, 5)]
        sinks = [unit(pp.create_sink, gas) for _ in gens]
        control.G2PControlMultiEnergy(multinet, gens, sinks, 0.5, calc_gas_from_power=is_led)
    if rng.random() < 0.5:
        create_multinet.add_net_to_multinet(multinet, other := random_net(rng, "hydrogen"), "h2")
        ends = unit(pp.create_sink, gas), unit(pp.create_source, other)
        control.GasToGasConversion(multinet, *ends, 0.7, "gas", "h2")
    return multinet


def peer_nets(cases: int) -> Iterator[tuple[str, str, Any]]:
    import pandapipes as pp

    home = Path(pp.__file__).parent
    for path in sorted(home.glob("networks/network_files/**/*.json")):
        if "gas" in str(path.relative_to(home)):
            net = pp.from_json(str(path))
            if path.stem.endswith("_PC"):
                pp.set_user_pf_options(net, friction_model="colebrook")
            yield "its gas networks", path.stem, net
    for seed in range(cases):
        rng = random.Random(seed)
        yield (
            "random nets",
            f"net-{seed}",
            random_net(rng, rng.choice(["hgas", "lgas", "hydrogen", "methane"])),
        )
        if seed % 5 == 0:
            yield "random multinets", f"multinet-{seed}", random_multinet(rng)


def write_nets(folder: Path, cases: int) -> None:
    """Runs in the other environment. Each net is saved before it is solved, and its pressures beside it."""
    import pandapipes as pp
    from pandapipes.component_models.component_toolbox import p_correction_height_air as air_bar
    from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

    answers = {}
    for group, name, net in peer_nets(cases):
        pp.to_json(net, str(folder / f"{name}.json"))
        for controller in net.controller.object if "nets" in net else ():
            controller.control_step(net)
        gases = {key: own for key, own in net.get("nets", {"": net}).items() if "junction" in own}
        pressures = {}
        try:
            for key, own in gases.items():
                pp.pipeflow(own, iter=300, tol_p=1e-7, tol_m=1e-7, use_numba=False)
                for i, bar in own.res_junction.p_bar.items():
                    pressures[f"{key}-" * (len(gases) > 1) + str(i)] = bar, air_bar(own.junction.height_m[i])
        except (PipeflowNotConverged, UserWarning):
            continue
        if not any(bar <= 0 for bar, _ in pressures.values()):
            answers[name] = {"group": group, "pressures": pressures}
    (folder / "answers.txt").write_text(json.dumps(answers))


def compare_nets(folder: Path) -> list[dict]:
    """For each net, the greatest share by which a gauge pressure differs, and whether a warning says why."""
    import pandas as pd

    import gaspower as gp

    rows = []
    for name, answer in json.loads((folder / "answers.txt").read_text()).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", gp.InputWarning)
            net = gp.load(folder / f"{name}.json")
            for table in (net.supplies, net.demands):
                table.loc[table.name.str.startswith("converter"), "in_service"] = True
            net.converters["in_service"] = False
            ours = gp.simulate(net).junctions.pressure
        theirs = pd.DataFrame(answer["pressures"], index=["gauge", "air"]).T
        ours = ours[theirs.index] - theirs.air
        share = ((ours - theirs.gauge).abs() / theirs.gauge).where(
            ours.isna() == theirs.gauge.isna(), math.inf
        )
        is_named = any("pressures differ" in str(warning.message) for warning in caught)
        rows.append({"group": answer["group"], "name": name, "percent": 100 * share.max(), "named": is_named})
    return rows


def print_nets(rows: list[dict], version: str) -> None:
    import pandas as pd
    from printing import print_table

    table = [
        {"nets": group, "count": len(own), "within 1 %": int((own.percent <= 1).sum())}
        | {"beyond, with a warning": int((own.named & (own.percent > 1)).sum())}
        | {
            "median (%)": own.percent.median(),
            "greatest without a warning (%)": own.percent[~own.named].max(),
        }
        for group, own in pd.DataFrame(rows).groupby("group")
    ]
    print_table(f"Gauge pressures of imported nets, against pandapipes {version}", table)


def main() -> int:
    from printing import print_table

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--env", type=Path, help="keep the environment here (default: a temporary folder)")
    parser.add_argument("--cases", type=int, default=300, help="the number of random nets (default: 300)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.env or Path(temporary) / "env"
        python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        if not python.exists():
            venv.create(folder, with_pip=True)
        if subprocess.run([python, "-P", "-c", "import pandapipes"], capture_output=True).returncode:
            subprocess.run([python, "-m", "pip", "-q", "install", "pandapipes>=0.16"], check=True)
        printed = subprocess.run(
            [python, "-P", __file__, "--peer", temporary, str(arguments.cases)],
            check=True,
            stdout=subprocess.PIPE,
        ).stdout
        nets = compare_nets(Path(temporary))
    rows = []
    for ground, theirs in json.loads(printed.splitlines()[-1]).items():
        for method in "newton", "lpa":
            pressure, flow, iterations = own(HEIGHTS_M[ground], method)
            row = {"ground": ground, "method": method, "iterations": iterations}
            row["pressure (bar)"] = float((pressure - theirs["pressure"]).abs().max(skipna=False))
            row["flow (kg/s)"] = float((flow - theirs["flow"]).abs().max(skipna=False))
            rows.append(row)
    print_table(f"Greatest difference from pandapipes {theirs['version']}", rows)
    print_nets(nets, theirs["version"])
    agree = all(row["pressure (bar)"] < 0.01 and row["flow (kg/s)"] < 0.01 for row in rows)
    return 0 if agree and all(row["percent"] <= 1 or row["named"] for row in nets) else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        write_nets(Path(sys.argv[2]), int(sys.argv[3]))
        print(json.dumps({ground: peer(heights) for ground, heights in HEIGHTS_M.items()}))
    else:
        sys.exit(main())
