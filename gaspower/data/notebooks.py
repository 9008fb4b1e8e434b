"""Copies of the teaching notebooks, with or without the answers to their exercises."""

import json
from pathlib import Path
from typing import Any

from gaspower.data.output import write_files
from gaspower.errors import InputError, listed

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_notebooks() -> list[Path]:
    """In their order. A wheel has them inside the package, and a checkout beside it."""
    for folder in (_PACKAGE / "notebooks", _PACKAGE.parent / "notebooks"):
        if found := list(folder.glob("[0-9]*.ipynb")):
            return sorted(found, key=lambda path: int(path.name.partition("-")[0]))
    raise InputError("this installation has no notebooks: install gaspower again")


def _without_answers(notebook: dict[str, Any]) -> dict[str, Any]:
    """Cells with the tag `answer` are left out, and an empty cell follows each with the tag `exercise`."""
    cells = []
    for cell in notebook["cells"]:
        if "answer" not in (tags := cell["metadata"].get("tags", ())):
            cells.append(cell)
        if "exercise" in tags:
            blank = {"cell_type": "code", "execution_count": None, "id": f"{cell['id']}-work"}
            cells.append(blank | {"metadata": {}, "outputs": [], "source": []})
    return notebook | {"cells": cells}


def copy_notebooks(folder: Path, answers: bool, overwrite: bool) -> list[Path]:
    """All are written or none. A file that differs from its copy is replaced only with `overwrite`."""
    files = {}
    for path in bundled_notebooks():
        notebook = json.loads(path.read_bytes())
        text = json.dumps(notebook if answers else _without_answers(notebook), indent=1, ensure_ascii=False)
        files[folder / path.name] = f"{text}\n".encode()
        if (folder / path.name).resolve() == path:
            raise InputError(f"{folder} holds the package's own notebooks: choose another folder")
    changed = [
        path.name for path, content in files.items() if path.is_file() and path.read_bytes() != content
    ]
    if changed and not overwrite:
        raise InputError(
            f"{folder} has other versions of {listed(changed, 3)}, so nothing is written: choose another "
            "folder, or replace them with --overwrite"
        )
    write_files(files)
    return list(files)
