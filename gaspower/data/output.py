"""Write files whole or not at all, and keep users' text as text."""

import json
import math
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.cells import FORMULA
from gaspower.errors import InputError

_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its place first, so that a failure leaves all the old ones as they were."""
    staged = {}
    try:
        for path, content in files.items():
            if path.is_dir():
                raise InputError(f"{path}: cannot write a file here, since this is a folder")
            data = content.encode() if isinstance(content, str) else content
            if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
                path.write_bytes(data)
                continue
            path = Path(os.path.realpath(path))
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(6)}.part")
            staged[path].write_bytes(data)
        for path, part in staged.items():
            os.replace(part, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
    finally:
        for part in staged.values():
            part.unlink(missing_ok=True)


def atomic_write(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write text as UTF-8, or bytes. Missing folders are made."""
    write_files({Path(path): content})


def cell_text(value: Any) -> str:
    """A value as it stands in a table. Floats keep every digit; a missing value is empty."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None or value is pd.NA else str(value)
    # Spreadsheets never evaluate a cell that starts with an apostrophe; our readers take it off again.
    return f"'{text}" if FORMULA.match(text) else text


def _csv_cell(value: Any) -> str:
    text = cell_text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    """`frame` as CSV. A named index comes first; an unnamed one is left out."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = [frame.columns, *frame.itertuples(index=False, name=None)]
    text = "".join((",".join(map(_csv_cell, row)) or '""') + "\n" for row in rows)
    # Without a byte-order mark, Excel would read other letters in the local code page.
    return text if text.isascii() else "\ufeff" + text


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` as CSV. A named index comes first; an unnamed one is left out."""
    atomic_write(path, csv_text(frame))


def json_text(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: NaN and infinity become null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [plain(part) for part in item]
        item = item.item() if hasattr(item, "item") else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=indent, default=str) + "\n"
