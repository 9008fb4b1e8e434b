"""One HTML page about an assessment. It loads nothing, and runs no script but its own."""

import os
from base64 import b64encode
from hashlib import sha256
from importlib import resources
from typing import TYPE_CHECKING

from gaspower.data.output import atomic_write
from gaspower.errors import InputError
from gaspower.reports import explorer, findings, method
from gaspower.reports.headline import headline
from gaspower.reports.markup import Html, tag

if TYPE_CHECKING:
    from gaspower.resilience.assessment import Assessment

_HEAD = Html(
    '<meta charset="utf-8">\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {}\">\n"
    '<link rel="icon" href="data:,">\n'  # Without one, a browser asks the server for favicon.ico.
)
_SECTIONS = (
    findings.maps,
    explorer.explorer,
    findings.annual,
    findings.exceedance,
    findings.recovery,
    findings.customers,
    findings.loads,
    findings.ranking,
    method.convergence,
    method.failures,
    method.assumptions,
    method.record,
)


def write_report(assessment: "Assessment", path: str | os.PathLike[str]) -> None:
    """Write one HTML file, which works offline.

    Args:
        assessment: What `assess` returned.
        path: The file.

    Example:
        >>> risk = gp.assess("rts79", "m7.25", samples=50, workers=0)
        >>> gp.reports.write_report(risk, "report.html")
    """
    from matplotlib import style

    from gaspower.resilience.assessment import Assessment

    if not isinstance(assessment, Assessment):
        raise InputError(f"a report needs what assess returns, not a {type(assessment).__name__}")
    title = f"{assessment.net.name} under {assessment.hazard.name}"
    with style.context("default"):  # The caller's own settings were not chosen for this page.
        sections = [section(assessment) for section in _SECTIONS]
    css = Html(resources.files(__package__).joinpath("report.css").read_text("utf-8"))
    scripts, map_css = explorer.assets()
    hashes = " ".join(
        f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" for script in scripts
    )
    head = tag("head", Html(_HEAD.format(hashes)), tag("title", title), tag("style", map_css, css))
    body = tag(
        "body", tag("main", headline(assessment, title), *sections), *(tag("script", s) for s in scripts)
    )
    atomic_write(path, f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n".encode(errors="replace"))
