"""Where the bundled cases are, and the licence notices that go with their copies."""

from pathlib import Path

from gaspower.data.text import read_text, read_toml

NOTICE = "NOTICE.txt"


def bundled_cases() -> dict[str, Path]:
    """The folder of each bundled case, by name."""
    folders = [path.parent for path in Path(__file__).with_name("cases").glob("*/case.toml")]
    return {folder.name: folder for folder in sorted(folders)}


def notice_files(description: str, target: Path) -> dict[Path, str | bytes]:
    """What to write to `target` for a case that has the description of a bundled one. Its text is kept."""
    text = before = ""
    for folder in bundled_cases().values():
        if (folder / NOTICE).is_file() and read_toml(folder / "case.toml")[
            "description"
        ].strip() in description:
            if not text and target.is_file() and target.stat().st_size:
                text = before = read_text(target)
            if (notice := read_text(folder / NOTICE)) not in text:
                text += "\n\n" * bool(text) + notice
    return {target: text} if text != before else {}
