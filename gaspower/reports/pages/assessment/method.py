"""The sections of the report that say how the answer was reached."""

from typing import TYPE_CHECKING

from gaspower.reports.charts import plot_convergence
from gaspower.reports.pages.blocks import assumptions, formulations, section
from gaspower.reports.pages.markup import Html, bullets, join, picture, table, tag
from gaspower.reports.style import axes_within
from gaspower.reports.words import number, percent, short

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment

_ROUNDS, _FAILURES = 10, 25
_ESTIMATORS = {
    "hybrid": "The hybrid estimator solves the likeliest states exactly, and samples the rest.",
    "sampling": "The sampling estimator draws states at random.",
    "enumeration": "Enumeration solves every state up to an order, and leaves out the rest.",
    "iise": "Impact-increment enumeration (IISE) sums the effects of sets of outages, up to an order.",
}


def convergence(assessment: "Assessment") -> Html:
    lead = f"{_ESTIMATORS[assessment.estimator]} Distinct states, with those for the ranking: "
    lead += f"{assessment.states_solved:,}. Failed solves: {assessment.states_failed:,}."
    if assessment.converged is not None:
        given = assessment.record["arguments"]["rel_error"]
        target = f"target of ±{percent(given)}" if given else "default target for the error"
        lead += f" The {target} was {'met' if assessment.converged else 'not met'}."
    history = assessment.history.reset_index(drop=True).rename_axis("order").reset_index()
    heads = {"order": "Order"} if assessment.ci95 is None else {}
    heads |= {"samples": "Samples"} if assessment.estimator == "sampling" else {}
    heads |= {"states_solved": "States solved", "expected_shed_mw": "Estimate (MW)"}
    heads |= {"low_mw": "Low (MW)", "high_mw": "High (MW)"} if history.high_mw.notna().any() else {}
    rows = history[list(heads)].tail(_ROUNDS).map(number).to_numpy()
    caption = "The estimate as the work grew. Errors in the hazard or the network data are not part of it."
    figure = picture(plot_convergence(assessment, ax=axes_within()), "Convergence", caption)
    return section("convergence", "Convergence", lead, figure, table(list(heads.values()), rows))


def failures(assessment: "Assessment") -> Html:
    if not assessment.states_failed:
        return join([])
    rows = [
        (short(row.out, 300) or "nothing", row.status, short(row.message, 300))
        for row in assessment.failures.head(_FAILURES).itertuples()
    ]
    more = f"These are the first {_FAILURES} of {assessment.states_failed:,}."
    return tag(
        "section",
        tag("h2", "Failed states"),
        tag("p", more) if assessment.states_failed > _FAILURES else "",
        table(("Out", "Status", "Message"), rows, "text"),
        id="failures",
        tabindex="-1",
    )


def assumed(assessment: "Assessment") -> Html:
    net, recovery = assessment.net, assessment.recovery
    repairs = [tag("h3", "Repairs"), bullets(recovery.assumptions)] if recovery else []
    return assumptions(net, _model(assessment), assessment.hazard.assumptions(net), *repairs)


def _model(assessment: "Assessment") -> list[str]:
    net, options = assessment.net, assessment.options
    repair = "" if assessment.recovery else "no repair and "
    found = [f"Each damaged state is one steady state at the case's demand, with {repair}no dynamics."]
    if options.policy != "optimal":
        found.append(f"Load is shed by the {options.policy} rule, not by optimisation.")
    else:
        weighted = options.priorities and net.loads.priority.nunique() > 1
        found.append(f"The operator sheds as little as possible{', by priority' if weighted else ''}.")
        found += formulations(net, options)
        if options.commitment:
            found.append("Generators and gas supplies are either off or above their minimums.")
        else:
            found.append("Every source may fall to zero output, and an island serves itself.")
        if unproved := int((assessment.states.status == "feasible").sum()):
            found.append(
                f"In {unproved:,} of {len(assessment.states):,} states the shed is that of a valid point "
                "which is not proved the best, so the least shed may be lower."
            )
    return found
