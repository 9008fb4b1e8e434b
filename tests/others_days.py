"""Other people's multi-period cases, from their own CSV files. The benchmarks use these too."""

import numpy as np
import pandas as pd

import gaspower as gp
from gaspower.data.units import GAS_CONSTANT


def _gas(sound_m_s):
    return gp.Gas(
        compressibility=sound_m_s**2 * gp.Gas.molar_mass_kg_mol / (GAS_CONSTANT * gp.Gas.temperature_k)
    )


def _pipes(gas, table):
    table = table.iloc[:, :6].set_axis(
        ["id", "from_junction", "to_junction", "m", "diameter_m", "friction"], axis=1
    )
    k = gas.weymouth_k(table.m, table.diameter_m, table.friction)
    return table.assign(k=k, length_km=table.m / 1e3).drop(columns=["m", "friction"])


def israel(data):
    """Hyett et al.: supply 8 holds 75 bar at first, and cannot give more than it then does."""
    folder, gas = data / "israel-linepack", _gas(370)
    flow = pd.read_csv(
        folder / "initial_conditions" / "node_ic.csv", skiprows=1, index_col=0
    ).initial_nodal_flow
    return gp.Network(
        "israel",
        gas=gas,
        junctions={
            "id": flow.index,
            "p_min": 50,
            "p_max": 100,
            "p_set": np.where(flow.index == 8, 75, np.nan),
        },
        pipes=_pipes(gas, pd.read_csv(folder / "network_data" / "pipes.csv", skiprows=1)),
        supplies={
            "id": [1, 8],
            "junction": [1, 8],
            "flow_max": -flow[[1, 8]].to_numpy(),
            "flow_set": [-flow[1], None],
        },
        demands={
            "id": flow.index[flow > 0],
            "junction": flow.index[flow > 0],
            "flow": flow[flow > 0].to_numpy(),
        },
    )


def raheli(data):
    """GasLib-40 with IEEE-24, and its day. Gas costs are their linear terms, and compressor fuel is 0.5 %
    of the flow at the greatest ratio."""
    folder, gas = data / "raheli" / "integrated_power_and_gas" / "GasLib-40_IEEE24", _gas(350)
    t = {path.stem: pd.read_csv(path) for path in folder.glob("*/*.csv")}
    nodes, units, wind, lines = t["gas_nodes"], t["dispatchablegenerators"], t["windgenerators"], t["lines"]
    stations, supply, loads, fired = (
        t["gas_compressors"],
        t["gas_supply"],
        t["gas_load"],
        units[units.Type == "NGFPP"],
    )
    winds = [f"wind{i}" for i in wind.Wind_num]
    gens = {"id": units.Gen_num, "bus": units.EL_node, "p_min_mw": units.Pmin_MW, "p_max_mw": units.Pmax_MW}
    gens |= {"cost_1": units.C1_per_MWh, "cost_2": units.C2_per_MWh2}
    gens |= {"ramp_up_mw_h": units.P_up_MW_h, "ramp_down_mw_h": units.P_down_MW_h}
    demand = t["electricity_load"].groupby("EL_Node").Load_MW.sum().reindex(t["buses_EL"].Bus_No)
    net = gp.Network(
        "gaslib40-ieee24",
        gas=gas,
        buses={"id": demand.index, "demand_mw": demand.to_numpy()},
        branches={
            "from_bus": lines.Start,
            "to_bus": lines.Stop,
            "x_pu": lines.X_pu,
            "rating_mva": lines.Capacity_MW,
        },
        gens=pd.concat(
            [pd.DataFrame(gens), pd.DataFrame({"id": winds, "bus": wind.EL_node, "p_max_mw": wind.Pmax_MW})]
        ),
        junctions={
            "id": nodes.Node_No,
            "p_min": 10 * nodes.Pmin_MPa,
            "p_max": 10 * nodes.Pmax_MPa,
            "p_fixed": 10 * nodes.Pslack_MPa,
        },
        pipes=_pipes(gas, t["gas_pipes"]),
        compressors={
            **{
                "from_junction": stations.From_Node,
                "to_junction": stations.To_Node,
                "ratio_max": stations.CR_Max,
            },
            **{"fuel_1": 0.005 / (stations.CR_Max**gas.compression_exponent - 1), "flow_min": 0},
        },
        supplies={"junction": supply.Node, "flow_max": supply.Smax_kg_s, "cost": supply.C1_per_kgh},
        demands={"junction": loads.Node, "flow": loads.Load_kg_s},
        plants={
            "gen": fired.Gen_num,
            "junction": fired.NG_node,
            "fuel_1": fired.Conversion_kg_sMW * gas.mw_per_flow,
        },
    )
    day = {"time": t["gas_profile"].time, "gas_load": t["gas_profile"].Gas_profileA}
    day["power_load"] = t["electricity_profile"].EL_profileA
    day |= {
        f"gen:{name}": mw * t["wind_profile"].Wind_ON for name, mw in zip(winds, wind.Pmax_MW, strict=True)
    }
    return net, pd.DataFrame(day)


def with_commitment(net):
    """Raheli's files have no such data, so these are ours: docs/benchmarks.md states them."""
    gens = net.gens
    mw = gens.p_max_mw.where(~gens.index.str.startswith("wind"), 0)
    hours = np.select([mw >= 350, mw >= 150, mw > 0], [8, 4, 1], 0)
    gens = gens.assign(p_min_mw=0.3 * mw, cost_0=2 * mw, start_cost=40 * mw, min_up_h=hours, min_down_h=hours)
    plants = net.plants.assign(start_fuel_mwh=mw[net.plants.gen].to_numpy())
    reserve = {"load_share": [0.05], "gens": [" ".join(gens.index[mw > 0])]}
    return net.copy(gens=gens, plants=plants, reserves=reserve)
