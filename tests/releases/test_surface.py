"""Every name, argument and flag that a release offered is still there."""

import json
from pathlib import Path

from releases.surface import surface


def test_the_surface_of_each_release_is_kept():
    new, stored = surface(), sorted(Path(__file__).parent.glob("*/surface.json"))
    assert [path.parent.name for path in stored] == ["bd4ec59", "d39772e"]
    for old in (json.loads(path.read_text("utf-8")) for path in stored):
        for place, names in old["names"].items():
            assert set(names) <= set(new["names"][place]), place
        for name, before in old["signatures"].items():
            now = new["signatures"][name]
            ordered = next((i for i, text in enumerate(before) if text.startswith("*")), len(before))
            assert now[:ordered] == before[:ordered], name
            assert set(before) <= set(now), name
            assert all("=" in text or text.startswith("*") for text in set(now) - set(before)), name
