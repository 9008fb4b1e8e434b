"""A system of generators with no grid, whose shed is plain arithmetic, and a solver that does just that."""

import itertools
import math
import os
import pickle
import signal
import time
from functools import partial
from types import SimpleNamespace

import pytest

import gaspower as gp
from gaspower.seismic import Hazard
from gaspower.sweep import job


class Units:
    """Generators at one bus. `chances` gives each a probability, or {capacity left: probability}."""

    def __init__(self, sizes, demand, chances, costs=math.nan):
        self.sizes, self.demand = list(sizes), demand
        self.ids = [f"gen:{i + 1}" for i in range(len(self.sizes))]
        self.chances = [c if isinstance(c, dict) else {0: c} for c in chances]
        self.net = gp.Network(
            "units",
            buses={"id": ["1", "2"], "demand_mw": [0.75 * demand, 0.25 * demand], "x": [0, 3], "y": [0, 4]},
            branches={"id": ["1"], "from_bus": ["1"], "to_bus": ["2"], "x_pu": [0.1]},
            gens={"id": [i[4:] for i in self.ids], "bus": "1", "p_max_mw": self.sizes, "harden_cost": costs},
        )
        pairs = zip(self.ids, self.chances, strict=True)
        table = {f"{i}={left}" if left else i: p for i, modes in pairs for left, p in modes.items()}
        self.hazard = Hazard("table", probabilities=table)

    def distribution(self, never=None, spares=(), chances=None):
        """{shed: probability}, by convolution."""
        available = {0.0: 1.0}
        for name, size, modes in zip(self.ids, self.sizes, chances or self.chances, strict=True):
            modes = {} if name == never else modes
            if name in spares:
                reached = [0, *itertools.accumulate(modes[left] for left in sorted(modes))]
                modes = {left: reached[i + 1] ** 2 - reached[i] ** 2 for i, left in enumerate(sorted(modes))}
            after = {}
            for (mw, p), (left, q) in itertools.product(
                available.items(), (modes | {1: 1 - sum(modes.values())}).items()
            ):
                after[mw + size * left] = after.get(mw + size * left, 0) + p * q
            available = after
        shed = {}
        for mw, p in available.items():
            shed[max(self.demand - mw, 0)] = shed.get(max(self.demand - mw, 0), 0) + p
        return shed

    def expected(self, **changes):
        return sum(mw * p for mw, p in self.distribution(**changes).items())

    def assess(self, **arguments):
        return gp.assess(self.net, self.hazard, **{"workers": 0} | arguments)


@pytest.fixture(scope="session")
def units():
    return Units


@pytest.fixture(scope="session")
def arithmetic_solver():
    """Made here, so that it travels to solver processes by value."""

    class Arithmetic:
        """Its last digits depend on the solves since `reset`, as those of a hot-started solver do."""

        def __init__(self, net, options, formulations, parts, faults, delay, drift):
            net = pickle.loads(net)
            self.sizes = {f"gen:{i}": mw for i, mw in net.gens.p_max_mw.items()}
            self.demand = net.loads.demand_mw.to_numpy()
            self.total, self.spare = self.demand.sum(), sum(self.sizes.values()) - self.demand.sum()
            self.faults, self.delay, self.drift, self.count = faults, delay, drift, 0

        def reset(self):
            self.count = 0

        def solve(self, state, share=True):
            self.count += 1
            fault = self.faults and self.faults.get(" ".join(map(str, state)), self.faults.get("*"))
            if fault == "fail":
                return SimpleNamespace(ok=False, status="failed", message="no luck")
            if fault == "raise":
                raise ZeroDivisionError("bad formula")
            if fault == "crash":
                os.kill(os.getpid(), signal.SIGSEGV)
            if fault or self.delay:
                time.sleep(600 if fault else self.delay)
            lost = sum(self.sizes.get(o.component, 0) * (1 - o.capacity) for o in state)
            shed = max(lost - self.spare, 0) * (1 + self.drift * self.count)
            loads = self.demand * (shed / self.total)
            return SimpleNamespace(
                message="", ok=True, status="optimal", power_shed_mw=shed, gas_shed_mw=0, load_shed_mw=loads
            )

    return lambda faults=None, delay=0, drift=0: partial(Arithmetic, faults=faults, delay=delay, drift=drift)


@pytest.fixture
def fake(monkeypatch, arithmetic_solver):
    """Put the arithmetic solver in place of the real one. Call it to change its behaviour."""

    def use(**behaviour):
        monkeypatch.setattr(job, "_solver_from_bytes", arithmetic_solver(**behaviour))

    use()
    return use


@pytest.fixture
def small(units):
    """Few enough states to solve them all; one unit has a derated mode."""
    return units([50, 40, 30, 30, 20], 130, [{0.5: 0.2, 0: 0.1}, 0.1, 0.2, 0.05, 0.3], [9, 7, 4, 5, 2])


@pytest.fixture
def large(units):
    return units(range(10, 66, 4), 420, [0.1] * 14)
