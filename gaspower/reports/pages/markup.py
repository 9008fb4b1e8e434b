"""HTML in which every string is escaped, unless it was made here."""

import html
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Html(str):
    """Markup, as opposed to text."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An element. `name` may carry classes, as in "p.note"."""
    name, *classes = name.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    opening = "".join(f' {key}="{html.escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{opening}>{join(children)}</{name}>")


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Html:
    head = tag("tr", *(tag("th", text, scope="col") for text in heads))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag(f"table.{kind}", tag("thead", head), tag("tbody", *body))


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def terms(pairs: Mapping[str, str]) -> Html:
    return tag("dl", *(tag("div", tag("dt", term), tag("dd", text)) for term, text in pairs.items()))


def picture(figure: "Figure", title: str, caption: str) -> Html:
    """A figure as inline SVG. Its text stays text, which the browser draws in any script."""
    from matplotlib import rc_context

    buffer = io.StringIO()
    # The salt keeps ids apart between pictures, and the same from run to run.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": title}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = buffer.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") + 4 :])
    svg = re.sub(r"<style.*?</style>", "", svg, flags=re.DOTALL)  # It would apply to the whole page.
    # A hundredth of a point is fine enough, and maps are mostly coordinates.
    svg = re.sub(r'(?<=<path d=")[^"]*', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    drawing = Html(f'<svg role="img" aria-label="{html.escape(title)}"{svg}')
    return tag("figure", drawing, tag("figcaption", caption))
