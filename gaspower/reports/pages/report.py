"""One HTML page about a result. It loads nothing, and runs no script but its own."""

import os
from base64 import b64encode
from hashlib import sha256
from importlib import resources
from typing import TYPE_CHECKING

from gaspower.data.output import atomic_write
from gaspower.errors import InputError
from gaspower.reports.pages.explorer import assets
from gaspower.reports.pages.markup import Html, tag

if TYPE_CHECKING:
    from gaspower.planning.result import Expansion
    from gaspower.problems.schedule.result import Schedule
    from gaspower.resilience.assessment import Assessment

_HEAD = Html(
    '<meta charset="utf-8">\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {}\">\n"
    '<link rel="icon" href="data:,">\n'  # Without one, a browser asks the server for favicon.ico.
)


def write_report(assessment: "Assessment | Schedule | Expansion", path: str | os.PathLike[str]) -> None:
    """Write one HTML file, which works offline.

    Args:
        assessment: What `assess`, `schedule` or `expand` returned. Without a solution, the report says why.
        path: The file.

    Example:
        >>> gp.reports.write_report(gp.schedule("rts79", "bus:3@1", hours=2), "report.html")
    """
    from matplotlib import style

    with style.context("default"):  # The caller's own settings were not chosen for this page.
        title, sections = _page(assessment)
    css = Html(resources.files(__package__).joinpath("report.css").read_text("utf-8"))
    scripts, map_css = assets()
    hashes = " ".join(
        f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" for script in scripts
    )
    head = tag("head", Html(_HEAD.format(hashes)), tag("title", title), tag("style", map_css, css))
    body = tag("body", tag("main", *sections), *(tag("script", s) for s in scripts))
    atomic_write(path, f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n".encode(errors="replace"))


def _page(result: object) -> tuple[str, list[Html]]:
    from gaspower.planning.result import Expansion
    from gaspower.problems.schedule.result import Schedule
    from gaspower.reports.pages import expansion, schedule
    from gaspower.reports.pages.assessment import page
    from gaspower.resilience.assessment import Assessment

    if isinstance(result, Assessment):
        return page.page(result)
    if isinstance(result, Schedule):
        return schedule.page(result)
    if isinstance(result, Expansion):
        return expansion.page(result)
    raise InputError(f"a report needs what assess, schedule or expand returns, not a {type(result).__name__}")
