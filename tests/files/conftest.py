import shutil
from pathlib import Path

import pytest

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture
def sample(tmp_path):
    """The path of a file in a private copy of the fixtures, after replacing each `old` text by its `new`."""
    shutil.copytree(FIXTURES, tmp_path / "in")

    def path_of(name, *edits):
        path = tmp_path / "in" / name
        for old, new in edits:
            text = path.read_text("utf-8")
            assert old in text
            path.write_text(text.replace(old, new, 1), "utf-8")
        return path

    return path_of
