"""Where the bundled cases are."""

from pathlib import Path


def bundled_cases() -> dict[str, Path]:
    """The folder of each bundled case, by name."""
    folders = [path.parent for path in Path(__file__).with_name("cases").glob("*/case.toml")]
    return {folder.name: folder for folder in sorted(folders)}
