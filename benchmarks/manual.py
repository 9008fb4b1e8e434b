"""Replace the text between two marker comments of a page: `<!-- begin NAME -->` and `<!-- end NAME -->`."""

import re
from collections.abc import Mapping
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_PLACE = re.compile(r"^<!-- begin (\w+) -->\n((?:(?!<!-- begin ).)*?)^<!-- end \1 -->$", re.M | re.S)


def places(page: Path) -> list[str]:
    return [found[1] for found in _PLACE.finditer(page.read_text("utf-8"))]


def write(page: Path, texts: Mapping[str, str]) -> None:
    """All of `texts`, or on any failure none."""
    for name, text in texts.items():
        if places(page).count(name) != 1:
            raise ValueError(f"{page} must have one pair of markers for {name}")
        if not text:
            raise ValueError(f"there is nothing to write for {name}")

    def filled(found: re.Match) -> str:
        name = found[1]
        return f"<!-- begin {name} -->\n\n{texts[name]}\n\n<!-- end {name} -->" if name in texts else found[0]

    draft = page.with_suffix(".draft")
    try:
        draft.write_text(_PLACE.sub(filled, page.read_text("utf-8")), "utf-8", newline="\n")
        draft.replace(page)
    finally:
        draft.unlink(missing_ok=True)
