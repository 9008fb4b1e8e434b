"""What `restore` returns."""

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.carriers import CARRIERS
from gaspower.data.customers import Customers
from gaspower.data.names import carrier_of, shed_columns
from gaspower.data.network import Network
from gaspower.data.output import csv_text, json_text, write_files
from gaspower.formulations.options import Options
from gaspower.resilience.assessment import notebook_html
from gaspower.resilience.restoration.losses import Losses, Solved, shed_by_load
from gaspower.resilience.restoration.relighting import Relighter
from gaspower.resilience.restoration.work import Order, Timeline
from gaspower.version import __version__

FORMAT = 1


@dataclass(eq=False, repr=False, kw_only=True)
class Restoration:
    """A schedule of repairs, and what is lost until its last one ends."""

    net: Network
    options: Options
    #: "optimal" if no other order is better, by proof; "failed" if a state of this one could not be solved.
    status: str
    energy_not_served_mwh: float
    #: No order loses less.
    bound_mwh: float
    #: By id, in order: carrier, crew (empty for elapsed time), leave_hour, start_hour, end_hour, reset_hour.
    jobs: pd.DataFrame
    #: Each row holds from its hour to the next: hour, shed_mw, and its parts such as power_shed_mw and
    #: power_customers_out. Those who wait to be relit are not among them.
    curve: pd.DataFrame
    #: By id: carrier, demand_mw, energy_not_served_mwh, hours_without_service (that energy over the demand),
    #: hours_curtailed (with any shed), and restored_hour (from which it is served in full).
    loads: pd.DataFrame
    #: By name, for this schedule and the rules of thumb: energy_not_served_mwh, last_repair_hour.
    rules: pd.DataFrame
    states_solved: int
    #: One row a failed solve: out, status, message.
    failures: pd.DataFrame
    notes: list[str]
    #: By each carrier that has customers, the hours that they are without service or wait to be relit, in
    #: all.
    customer_hours: dict[str, float] = field(default_factory=dict)
    #: If the hazard has relighting, the gas that could be served but waits for that: hour, gas_waiting_mw and
    #: gas_customers_waiting, in straight lines from row to row. Its energy is not in `energy_not_served_mwh`.
    relighting: pd.DataFrame | None = None

    @property
    def relighting_mwh(self) -> float:
        waits = self.relighting
        return 0.0 if waits is None else float(np.trapezoid(waits.gas_waiting_mw, waits.hour))

    @property
    def order(self) -> list[str]:
        return list(self.jobs.index)

    def to_dict(self) -> dict[str, Any]:
        """As `gaspower restore --json` prints it."""
        names = ("status", "order", "energy_not_served_mwh", "bound_mwh", "states_solved")
        return {
            "case": self.net.name,
            **{name: getattr(self, name) for name in names},
            **({"customer_hours": self.customer_hours} if self.customer_hours else {}),
            **(
                {"relighting_mwh": self.relighting_mwh, "relighting": self.relighting.to_dict("records")}
                if self.relighting is not None
                else {}
            ),
            "curve": self.curve.to_dict("records"),
            "jobs": self.jobs.reset_index().to_dict("records"),
            "rules": self.rules.reset_index().to_dict("records"),
            "failures": self.failures.to_dict("records"),
            "notes": self.notes,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as CSV, and the summary as JSON."""
        tables = {name: getattr(self, name) for name in ("jobs", "curve", "loads", "rules", "relighting")}
        files = {f"restoration_{name}.csv": csv_text(own) for name, own in tables.items() if own is not None}
        run = {"options": asdict(self.options), "fingerprint": self.net.fingerprint(), "version": __version__}
        files["restoration.json"] = json_text({"format_version": FORMAT} | self.to_dict() | run)
        write_files({Path(folder, name): text for name, text in files.items()})

    def __repr__(self) -> str:
        return (
            f"<Restoration of {self.net.name}: {len(self.jobs)} repairs in {self.curve.hour.iloc[-1]:.4g} h, "
            f"{self.energy_not_served_mwh:,.6g} MWh not served ({self.status})>"
        )

    def _repr_html_(self) -> str:
        return notebook_html(self, self.notes, self.rules)


def describe(
    net: Network,
    options: Options,
    ids: list[str],
    order: Order,
    rules: Mapping[str, Order],
    bound: float,
    losses: Losses,
    shared: Solved,
    customers: Customers,
    relighter: Relighter | None,
) -> Restoration:
    work, solved = losses.work, losses.solved

    def energy(timeline: Timeline) -> float:
        outcomes = solved([work.state(progress) for progress in timeline.progress[:-1]])
        return float(np.diff(timeline.hours) @ [outcome.shed_mw for outcome in outcomes])

    timelines = {name: work.timeline(each) for name, each in ({"this schedule": order} | dict(rules)).items()}
    table = pd.DataFrame(
        [(energy(timeline), timeline.hours[-1]) for timeline in timelines.values()],
        pd.Index(list(timelines), name="rule"),
        ["energy_not_served_mwh", "last_repair_hour"],
    )
    hours, progress = timelines["this schedule"]
    states, lost = [work.state(each) for each in progress], float(table.energy_not_served_mwh.iloc[0])
    outcomes = shared(states)
    failed = {s: o for s, o in (solved.known | shared.known).items() if math.isnan(o.shed_mw)}
    # The totals are those that the orders were compared by. Sharing only parts them between the carriers.
    total = np.array([outcome.shed_mw for outcome in solved(states)])
    others = np.cumsum([outcome.by_carrier[1:] for outcome in outcomes], axis=1)
    others = np.diff(np.minimum(others, total[:, None]), axis=1, prepend=0)
    parts = np.c_[total - others.sum(axis=1), others]
    notes = [f"{len(failed)} states could not be solved. The search avoided them where it could."] * bool(
        failed
    )
    closed = lost - bound <= max(options.gap, 1e-7) * lost + 1e-6 * solved.demand_mw * hours[-1]
    if total[-1] > 1e-6 * solved.demand_mw:
        notes.append(f"The intact network sheds {total[-1]:.4g} MW, which counts until the last repair.")
    by_load = shed_by_load(outcomes, len(customers.counts))
    result = Restoration(
        net=net,
        options=options,
        status="failed" if math.isnan(lost) else "optimal" if closed else "feasible",
        energy_not_served_mwh=lost,
        bound_mwh=float(np.fmin(bound, lost)),
        jobs=_jobs(net, losses, ids, order),
        curve=pd.DataFrame({"hour": hours, "shed_mw": total, **shed_columns(net, parts)}),
        loads=_loads(net, np.array(hours), by_load),
        rules=table,
        states_solved=len(solved.known),
        failures=pd.DataFrame(
            [(" ".join(map(str, state)), o.status, o.message) for state, o in failed.items()],
            columns=["out", "status", "message"],
        ),
        notes=notes,
    )
    for carrier, out in zip(CARRIERS, (by_load @ customers.per_mw).T, strict=True):
        if carrier in customers.carriers:
            result.curve[f"{carrier}_customers_out"] = out
            result.customer_hours[carrier] = float(np.diff(hours) @ out[:-1])
            result.loads["customers"] = customers.counts
    if relighter and not math.isnan(lost):
        first = shed_by_load(shared([work.state(0)]), len(customers.counts))[0]
        knots, shares = relighter.waiting(np.array(hours), by_load, first)
        waits = {
            "gas_waiting_mw": shares @ relighter.demand_mw,
            "gas_customers_waiting": shares @ relighter.counts,
        }
        result.relighting = pd.DataFrame({"hour": knots, **waits}).drop_duplicates(ignore_index=True)
        result.customer_hours["gas"] += float(np.trapezoid(waits["gas_customers_waiting"], knots))
        if result.relighting_mwh:
            notes.append(
                f"Relighting goes on until hour {knots[np.flatnonzero(shares.any(axis=1))[-1] + 1]:.4g}, and "
                f"loses a further {result.relighting_mwh:.4g} MWh. The order was not chosen with that in "
                "mind."
            )
    return result


def _jobs(net: Network, losses: Losses, ids: list[str], order: Order) -> pd.DataFrame:
    work, rows = losses.work, []
    for j, (crew, *hours) in work.visits(order).items():
        name = f"{work.pools[j]} {crew + 1}".replace("all", "crew") if work.pools[j] else ""
        reset = work.resets.get(j, (math.inf,))[0]
        rows.append(
            (
                ids[j],
                carrier_of(net, work.outages[j].component),
                name,
                *hours,
                reset if reset < hours[-1] else math.nan,
            )
        )
    columns = ["id", "carrier", "crew", "leave_hour", "start_hour", "end_hour", "reset_hour"]
    return pd.DataFrame(rows, columns=columns).set_index("id")


def _loads(net: Network, hours: np.ndarray, shed: np.ndarray) -> pd.DataFrame:
    loads = net.loads[["carrier", "demand_mw"]].copy()
    cut = shed > 1e-6 * loads.demand_mw.to_numpy() + 1e-6
    loads["energy_not_served_mwh"] = np.diff(hours) @ shed[:-1]
    loads["hours_without_service"] = loads.energy_not_served_mwh / loads.demand_mw
    loads["hours_curtailed"] = np.diff(hours) @ cut[:-1]
    loads["restored_hour"] = (cut * np.r_[hours[1:], 0][:, None]).max(axis=0)
    loads.loc[cut[-1], "restored_hour"] = np.nan
    loads.loc[np.isnan(shed).any(axis=0), ["hours_curtailed", "restored_hour"]] = np.nan
    return loads
