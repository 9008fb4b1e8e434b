"""The sections of an assessment's report in their order, and what it adds to the map."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from gaspower.reports.geometry import Geometry
from gaspower.reports.pages.assessment import findings, method
from gaspower.reports.pages.assessment.headline import top
from gaspower.reports.pages.assessment.ranking import ranking, unconfirmed
from gaspower.reports.pages.blocks import record
from gaspower.reports.pages.explorer import Overlay, explorer
from gaspower.reports.pages.markup import Html
from gaspower.reports.words import interval, number, percent

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment

_SECTIONS = (
    findings.annual,
    findings.exceedance,
    findings.recovery,
    findings.customers,
    findings.loads,
    ranking,
    method.convergence,
    method.failures,
    method.assumed,
)


def page(assessment: "Assessment") -> tuple[str, list[Html]]:
    title = f"{assessment.net.name} under {assessment.hazard.name}"
    geometry = Geometry(assessment.net, assessment.hazard.hardening.routes)
    overlay = Overlay(
        facts=_facts(assessment),
        discs=("Expected shed", "MW", assessment.loads.expected_shed_mw),
        ranking=list(assessment.ranking.index),
        hazard=assessment.hazard,
    )
    maps = findings.maps(assessment, geometry), explorer(geometry, overlay)
    sections = (section(assessment) for section in _SECTIONS)
    return title, [top(assessment, title), *maps, *sections, record(assessment.record)]


def _facts(assessment: "Assessment") -> dict[str, list[str]]:
    found, doubtful = defaultdict[str, list[str]](list), set(unconfirmed(assessment).index)
    for row in assessment.components.loc[lambda table: table.probability >= 1e-6].itertuples():
        lines = found[row.Index]
        lines.append(f"Damaged with probability {percent(row.probability)}")
        if math.isfinite(row.importance_mw):
            ends = f" ({interval(row.importance_low_mw, row.importance_high_mw, 'MW', 3)})"
            lines.append(
                f"Importance {number(row.importance_mw, 3)} MW{ends * math.isfinite(row.importance_low_mw)}"
            )
        lines += ["Not ranked: its interval reaches 0"] * (row.site in doubtful)
        lines += [f"Damaged together with {row.site}"] * (row.site != row.Index)
    for load, mw in assessment.loads.expected_shed_mw.loc[lambda mw: mw > 0].items():
        found[load].append(f"Expected shed {number(mw, 3)} MW")
    return found
