"""Read random PyPSA networks, and compare their least costs and the written results with PyPSA's own.

    pip install . pypsa && python benchmarks/pypsa_import.py [CASES] [FIRST SEED]

They have links, stores, commitment, weightings and limits on emissions. Every other one is extendable.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

import gaspower as gp

COUNT = 5


def random_network(seed: int) -> pypsa.Network:
    rng, n, extends = np.random.default_rng(seed), pypsa.Network(), seed % 2 == 1
    between = rng.uniform

    def sometimes(chance: float = 0.4, **attributes: Any) -> dict[str, Any]:
        return attributes if rng.random() < chance else {}

    def changing(low: float, high: float) -> Any:
        return between(low, high, COUNT if rng.random() < 0.5 else None)

    def sized(nominal: str, low: float, high: float, chance: float = 0.5) -> dict[str, Any]:
        more = sometimes(**{f"{nominal}_min": between(0, low)}) | sometimes(**{f"{nominal}_max": 2 * high})
        offer = {f"{nominal}_extendable": True, "capital_cost": between(1, 60)} | more
        return {nominal: between(low, high)} | sometimes(chance * extends, **offer)

    def unit(chance: float) -> dict[str, Any]:
        ramps = sometimes(ramp_limit_up=between(0.1, 0.5)) | sometimes(ramp_limit_down=between(0.1, 0.5))
        own = {"committable": True, "p_min_pu": between(0.1, 0.4), "stand_by_cost": between(0, 100)}
        own |= {"start_up_cost": between(0, 500), "shut_down_cost": between(0, 200)}
        own |= {"min_up_time": rng.integers(4), "min_down_time": rng.integers(4)}
        own |= sometimes(up_time_before=0, down_time_before=rng.integers(3))
        own |= sometimes(ramp_limit_start_up=between(0.4, 1)) | sometimes(
            ramp_limit_shut_down=between(0.4, 1)
        )
        return {} if is_uneven else sometimes(chance, **ramps | sometimes(0.8, **own))

    n.set_snapshots(range(COUNT))
    is_uneven = rng.random() < 0.25
    n.snapshot_weightings = n.snapshot_weightings * between(0.5, 4, (COUNT, 1) if is_uneven else None)
    n.snapshot_weightings[["objective", "generators"]] *= rng.choice([1, 1, 7])
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    grid = [f"Bus {i}" for i in range(rng.integers(2, 5))]
    n.add("Bus", grid, v_nom=220)
    n.add("Bus", "far", v_nom=110)
    n.add("Bus", ["well", "gate"], carrier="gas")
    n.add("Bus", "town", carrier="urban heat")
    for bus in n.buses.index:
        n.add("Load", bus, bus=bus, p_set=changing(10, 70))
        n.add("Generator", f"lost {bus}", bus=bus, p_nom=5e5, sign=1e-3, marginal_cost=0.5)
    for i, bus in enumerate(grid):
        ends, limits = (
            {"bus0": bus, "bus1": grid[i - 1]},
            sometimes(s_max_pu=0.7) | sometimes(0.2, v_ang_max=2),
        )
        if i:
            n.add("Line", bus, **ends, x=between(5, 60), **sized("s_nom", 20, 120), **limits)
        else:
            turns = sometimes(tap_ratio=1.05, phase_shift=between(-1, 1), tap_side=rng.integers(2))
            n.add("Transformer", bus, **ends, x=between(0.05, 0.15), **sized("s_nom", 50, 120), **turns)
        coal = {"bus": bus, "carrier": "coal", "efficiency": 0.4, "marginal_cost": changing(15, 60)}
        n.add(
            "Generator",
            f"coal {i}",
            **coal,
            **(rules := unit(0.7)),
            **sized("p_nom", 30, 120, 0.5 * (not rules)),
        )
    wind = {"bus": "far", "carrier": "wind", "p_max_pu": changing(0.1, 1)}
    n.add("Generator", "wind", **wind, **sized("p_nom", 50, 300))
    n.add(
        "Generator",
        "well",
        bus="well",
        carrier="gas",
        marginal_cost=changing(10, 25),
        **sized("p_nom", 99, 500),
    )
    for name, (one, two, efficiency, more) in {
        "cable": (
            "far",
            grid[0],
            changing(0.9, 1),
            sometimes(p_min_pu=-0.8) | sometimes(p_max_pu=changing(0.5, 1)),
        ),
        "pipe": ("well", "gate", 1, sometimes(p_min_pu=-1)),
        "turbine": ("gate", grid[-1], between(0.3, 0.6), unit(0.5)),
        "electrolyser": ("far", "gate", 0.6, sometimes(0.2, p_min_pu=0.05)),
        "heat pump": (grid[0], "town", changing(2, 3), {}),
        "chp": ("gate", grid[0], 0.35, {"bus2": "town", "efficiency2": 0.45}),
    }.items():
        size = sized("p_nom", 30, 200, 0.5 * (name != "turbine" or not more))
        n.add(
            "Link",
            name,
            bus0=one,
            bus1=two,
            efficiency=efficiency,
            marginal_cost=between(0, 2),
            **more,
            **size,
        )
    for name in ("one", "two"):
        both = (
            {"marginal_cost": between(0, 2)}
            | sometimes(standing_loss=0.02)
            | sometimes(marginal_cost_storage=0.1)
        )
        own = {"max_hours": between(1, 6), "efficiency_store": 0.9, "efficiency_dispatch": between(0.8, 1)}
        own |= sometimes(inflow=changing(0, 20), spill_cost=between(0, 1)) | sometimes(
            state_of_charge_initial=10
        )
        own |= sometimes(cyclic_state_of_charge=True) | sometimes(
            0.2, state_of_charge_set=[*[np.nan] * 3, 9, np.nan]
        )
        n.add("StorageUnit", name, bus=rng.choice(n.buses.index), **both, **own, **sized("p_nom", 10, 50))
        own = (
            sometimes(e_cyclic=True)
            | sometimes(e_initial=20, e_min_pu=0.1)
            | sometimes(e_max_pu=changing(0.6, 1))
        )
        n.add("Store", name, bus=rng.choice(n.buses.index), **both, **own, **sized("e_nom", 40, 150))
    if rng.random() < 0.5:
        n.add(
            "GlobalConstraint",
            "co2",
            sense="<=",
            constant=between(60, 160) * n.snapshot_weightings.generators.sum(),
        )
    return n


def imbalance(n: pypsa.Network) -> float:
    """The most MW by which the results that `n` holds miss the balance of a bus."""
    return (
        n.statistics.energy_balance(groupby="bus", groupby_time=False)
        .groupby("bus")
        .sum()
        .abs()
        .max(axis=None)
    )


def errors(seed: int, folder: Path) -> tuple[float, float]:
    """In turn from the network itself, a folder, and a netCDF file."""
    n = random_network(seed)
    case = [n, folder / str(seed), folder / f"{seed}.nc"][seed // 2 % 3]
    if case is not n:
        (n.export_to_netcdf if case.suffix else n.export_to_csv_folder)(case)
    theirs, net = n.copy(), gp.load(case)
    status, _ = theirs.optimize(
        solver_options={"output_flag": False, "mip_rel_gap": 1e-8}, log_to_console=False
    )
    ours = (
        gp.expand(net, objective="total", gap=1e-7)
        if len(net.candidates)
        else gp.schedule(net, objective="cost", gap=1e-7)
    )
    if status != "ok" or not ours.ok:
        return (0.0 if status != "ok" and ours.status == "infeasible" else np.inf), np.nan
    gp.to_pypsa(ours, n)
    return abs(ours.objective / (theirs.objective + theirs.objective_constant) - 1), imbalance(n)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    count, first = [*map(int, sys.argv[1:]), *[100, 0][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as folder:
        found = []
        for seed in range(first, first + count):
            found.append(errors(seed, Path(folder)))
            print(f"seed {seed}: cost {found[-1][0]:.1e}, balance {found[-1][1]:.1e} MW", flush=True)
    (cost, balance), solved = np.nanmax(found, axis=0), np.isfinite(found)[:, 1].sum()
    print(
        f"{count} networks, {solved} with an answer: costs differ by {cost:.1e}, balances by {balance:.1e} MW"
    )
    sys.exit(not (cost < 1e-5 and balance < 1e-3))
