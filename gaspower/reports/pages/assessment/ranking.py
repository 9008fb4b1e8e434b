"""The section of the report that ranks the components, and says which it leaves out."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gaspower.data.names import titled
from gaspower.reports.charts import nothing_shed, plot_ranking
from gaspower.reports.pages.blocks import SHOWN, listing, section
from gaspower.reports.pages.markup import Html, join, picture, tag
from gaspower.reports.words import interval, number, percent

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment

_TITLE = "Components that matter most"


def _sites(assessment: "Assessment") -> pd.DataFrame:
    return assessment.components.loc[lambda table: table.site == table.index]


def unconfirmed(assessment: "Assessment") -> pd.DataFrame:
    """The sites whose importance is estimated above 0, with an interval that reaches 0."""
    return _sites(assessment).loc[lambda table: (table.importance_mw > 0) & (table.importance_low_mw <= 0)]


def ranking(assessment: "Assessment") -> Html:
    net, sites, reason = assessment.net, _sites(assessment), nothing_shed(assessment)
    if reason or assessment.ranking.empty:
        lead = reason or "No one component, if it never failed, is shown to lower the expected shed."
        chances = assessment.components.probability.loc[lambda p: p > 0].sort_values(ascending=False)
        if chances.empty:
            return section("ranking", _TITLE, lead)
        likely = listing(net, "Component", {"Probability of damage": chances.map(percent)})
        lead += " These are the likeliest to be damaged."
        return section("ranking", _TITLE, lead, likely, *([] if reason else _left_out(assessment)))
    helpful = sites[sites.importance_high_mw.fillna(sites.importance_mw) < 0]
    found = pd.concat([assessment.ranking, helpful])
    lead = f"If {titled(net, found.index[0])} never failed, the expected shed would drop by "
    lead += f"{number(found.importance_mw.iloc[0])} MW."
    caption = "Importance is the drop in expected shed if a component never failed. "
    caption += "The values need not add up to the total. "
    caption += "Only those that the solves tell from 0 are shown, with lines for their 95 % intervals."
    figure = picture(plot_ranking(assessment, top=SHOWN), "Component ranking", caption)
    return section(
        "ranking", _TITLE, lead, figure, tag("div", _table(assessment, found), *_left_out(assessment))
    )


def _table(assessment: "Assessment", found: pd.DataFrame) -> Html:
    head, importance = "Importance (MW)", [number(mw) for mw in found.importance_mw]
    if found.importance_low_mw.notna().any():
        head = "Importance, with its 95\N{NO-BREAK SPACE}% interval (MW)"
        ends = found.importance_low_mw.combine(found.importance_high_mw, partial(interval, digits=3))
        importance = [join([mw, tag("small.below", own)]) for mw, own in zip(importance, ends, strict=True)]
    columns = {
        "Probability of damage": found.probability.map(percent),
        head: pd.Series(importance, found.index, dtype=object),
        "Shed when damaged (MW)": found.shed_given_failure_mw.map(number),
    }
    if ((together := found.site.map(assessment.components.site.value_counts())) > 1).any():
        columns["Count at its site"] = together.map(str)
    return listing(assessment.net, "Component", columns)


def _left_out(assessment: "Assessment") -> list[Html]:
    doubtful, sites, said, table = unconfirmed(assessment), _sites(assessment), [], []
    if len(doubtful):
        first = f"{doubtful.index[0]}, at {number(doubtful.importance_mw.iloc[0])} MW"
        said.append(
            f"{len(doubtful):,} with an estimate above 0, but a 95 % interval that reaches 0. "
            f"The greatest is {first}."
        )
        table = [tag("details", tag("summary", "Those not confirmed"), _table(assessment, doubtful))]
    if len(unknown := sites.index[sites.importance_mw.isna() & (sites.probability > 0)]):
        said.append(f"{len(unknown):,} at risk with too few solves for an estimate.")
    if not said:
        return []
    text = f"Left out of the ranking: {' Also '.join(said)} They may matter, and more samples would tell."
    return [tag("div.left-out", tag("p", text), *table)]
