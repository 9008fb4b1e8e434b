"""Run the code that registers users' formulations and parts: a named file, or installed entry points."""

import runpy
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from gaspower.errors import InputError

ENTRY_POINT_GROUPS = ("gaspower.formulations", "gaspower.parts")


def load_plugin(path: str | Path) -> None:
    """Run the Python file that the user named as code."""
    if Path(path).suffix != ".py" or not Path(path).is_file():
        raise InputError(f"{path}: a plugin is an existing Python file, ending in .py")
    runpy.run_path(str(path), run_name="gaspower_plugin")


@cache
def load_entry_points() -> None:
    installed = entry_points()
    for group in ENTRY_POINT_GROUPS:
        for entry in installed.select(group=group):
            entry.load()
