"""One earthquake through a ground-motion model of the pygmm library."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from gaspower.errors import InputError, require, warn
from gaspower.hazards import keys
from gaspower.hazards.earthquake.base import Shaking
from gaspower.hazards.earthquake.ground import Ground
from gaspower.hazards.earthquake.scatter import Correlation, Scatter
from gaspower.hazards.keys import key
from gaspower.hazards.places.geometry import Plane, check_lonlat, distance_to_path
from gaspower.hazards.places.layout import Sites

#: Crustal models of both PGA and PGV. AtkinsonBoore2006 is left out: in pygmm 0.8, its PGV is divided
#: by g, and its standard deviation is in log10 units.
MODELS = {
    "ASK14": "AbrahamsonSilvaKamai2014",
    "BSSA14": "BooreStewartSeyhanAtkinson2014",
    "CB14": "CampbellBozorgnia2014",
    "CY14": "ChiouYoungs2014",
    "ASB14": "AkkarSandikkayaBommer2014",
}
MECHANISMS = {"strike-slip": "SS", "normal": "NS", "reverse": "RS"}
#: pygmm takes one site at a time, so sites are interpolated between knots this far apart in ln(1 + km).
_STEP = 0.05


@dataclass(kw_only=True)
class GroundMotionModel(Correlation, Shaking):
    gmm: str = key(keys.choice("ground-motion model", [*MODELS, *MODELS.values()]), "BSSA14")
    magnitude: float = key(keys.magnitude)
    epicentre: tuple[float, float] | None = key(keys.point, None)
    fault: tuple[tuple[float, float], ...] = key(keys.items(keys.point, 2), ())
    mechanism: str = key(keys.choice("mechanism", MECHANISMS), "strike-slip")
    top_km: float = key(keys.number(0, 50), 0.0)
    vs30_m_s: float = key(keys.number(100, 3500), 760.0)
    between_share: float = key(keys.probability, 1 / 3)
    tau: float | None = key(keys.number(0, 2), None)
    phi: float | None = key(keys.number(0, 2), None)

    typical_is = "Median"

    def __post_init__(self) -> None:
        if (self.epicentre is None) == (not self.fault):
            raise InputError("give either epicentre or fault")
        if self.top_km and MODELS.get(self.gmm, self.gmm) in (MODELS["BSSA14"], MODELS["ASB14"]):
            warn(f"{self.gmm} knows only the distance along the surface, so top_km has no effect")

    def typical(self, sites: Sites) -> Ground:
        return self._predict(sites)[0]

    def scatter(self, sites: Sites) -> Scatter | None:
        if self.tau == self.phi == 0:
            return None
        median, totals = self._predict(sites)
        sigmas = {}
        for measure, total in totals.items():
            tau = total * math.sqrt(self.between_share) if self.tau is None else np.full_like(total, self.tau)
            phi = (
                total * math.sqrt(1 - self.between_share)
                if self.phi is None
                else np.full_like(total, self.phi)
            )
            sigmas[measure] = (tau, phi)
        return Scatter(median, sigmas, sites, self)

    def _predict(self, sites: Sites) -> tuple[Ground, dict[str, np.ndarray]]:
        """The medians, and the total standard deviations of their logarithms."""
        trace = np.array(self.fault or [self.epicentre])
        if sites.lonlat:
            check_lonlat(trace, "fault" if self.fault else "epicentre")
        plane = Plane(trace[len(trace) // 2], sites.lonlat)
        reach = np.log1p(distance_to_path(plane.to_km(sites.points), plane.to_km(trace)))
        vs30 = np.where(np.isnan(sites.vs30), self.vs30_m_s, sites.vs30)
        model = getattr(require("pygmm", "gmm", "a ground-motion model"), MODELS.get(self.gmm, self.gmm))
        self._check_range(model, vs30)
        found = np.empty((4, len(reach)))
        with warnings.catch_warnings(action="ignore"):
            for speed in np.unique(vs30):
                here = vs30 == speed
                steps = reach[here] / _STEP
                knots = min(
                    np.unique(reach[here]), _STEP * np.union1d(np.floor(steps), np.ceil(steps)), key=len
                )
                table = np.array([self._at(model, math.expm1(knot), float(speed)) for knot in knots])
                found[:, here] = [np.interp(reach[here], knots, column) for column in table.T]
        medians = {"pga_g": np.exp(found[0]), "pgv_cm_s": np.exp(found[1])}
        return Ground(medians, self.conversion, self.magnitude), {"pga_g": found[2], "pgv_cm_s": found[3]}

    def _at(self, model: type, km: float, vs30: float) -> tuple[float, ...]:
        from pygmm import Scenario

        scenario = Scenario(
            mag=self.magnitude,
            mechanism=MECHANISMS[self.mechanism],
            dip=90,
            depth_tor=self.top_km,
            dist_jb=km,
            dist_rup=math.hypot(km, self.top_km),
            dist_x=-km,
            v_s30=vs30,
        )
        found = model(scenario)
        values = found.pga, found.pgv, found.ln_std_pga, found.ln_std_pgv
        if not all(0 < value < math.inf for value in values):
            raise InputError(
                f"{self.gmm} gives no answer at {km:.3g} km for magnitude {self.magnitude:g}, top_km "
                f"{self.top_km:g} and a Vs30 of {vs30:g} m/s: these lie outside its range"
            )
        return math.log(values[0]), math.log(values[1]), *values[2:]

    def _check_range(self, model: type, vs30: np.ndarray) -> None:
        used = {"mag": ("magnitude", np.array([self.magnitude])), "v_s30": ("vs30_m_s", vs30)}
        used["depth_tor"] = "top_km", np.array([self.top_km])
        for limit in model.PARAMS:  # type: ignore[attr-defined]
            if limit.name in used:
                name, values = used[limit.name]
                low, high = limit.min or 0, limit.max or math.inf
                for value in values[(values < low) | (values > high)][:1]:
                    warn(f"{name} {value:g} is outside the range of {self.gmm}, {low:g} to {high:g}")

    def assumptions(self) -> list[str]:
        ends = [self.epicentre] if self.epicentre else [self.fault[0], self.fault[-1]]
        source = " to ".join(f"({x:g}, {y:g})" for x, y in ends)
        found = [
            f"One {self.mechanism} earthquake of magnitude {self.magnitude:g} strikes "
            f"{'on a vertical fault from' if self.fault else 'at the point'} {source}.",
            f"PGA and PGV follow the ground-motion model {self.gmm} of pygmm, at every distance, "
            f"with a Vs30 of {self.vs30_m_s:g} m/s where the network gives none.",
        ]
        if self.tau == self.phi == 0:
            return [*found, "Every site gets the median shaking."]
        tau, phi = (
            f"{100 * share:.0f} % of the variance" if own is None else f"standard deviation {own:g}"
            for own, share in ((self.tau, self.between_share), (self.phi, 1 - self.between_share))
        )
        scatter = f"The scatter is lognormal: {tau} between events, and {phi} within an event."
        return [*found, scatter, self.describe_correlation()]
