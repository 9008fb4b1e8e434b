"""MATPOWER cases in MATLAB's binary format."""

import io
import struct
import zlib
from pathlib import Path

from gaspower.data.formats.draft import Draft
from gaspower.data.formats.matpower import read_dict
from gaspower.data.text import MAX_BYTES, MAX_DEPTH, read_bytes
from gaspower.errors import InputError

_MATRIX, _COMPRESSED = 14, 15


def _check_limits(data: bytes) -> None:
    """Walk the file's elements, before SciPy unpacks them and recurses into them."""
    order, left = "<" if data[126:128] == b"IM" else ">", MAX_BYTES
    stack = [(memoryview(data)[128:], 0)]
    while stack:
        part, depth = stack.pop()
        if depth > MAX_DEPTH:
            raise ValueError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
        start = 0
        while start + 8 <= len(part):
            kind, size = struct.unpack_from(f"{order}II", part, start)
            size = 0 if kind >> 16 else size  # a small element fits in its tag
            content = part[start + 8 : start + 8 + size]
            if kind == _COMPRESSED:
                content = memoryview(zlib.decompressobj().decompress(content, left + 1))
                if (left := left - len(content)) < 0:
                    raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES // 2**20} MB")
            if kind in (_MATRIX, _COMPRESSED):
                stack.append((content, depth + 1))
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def read(path: Path) -> Draft:
    from scipy.io import loadmat

    data = read_bytes(path)
    try:
        _check_limits(data)
        content = loadmat(io.BytesIO(data), simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{path}: MAT version 7.3 cannot be read; save it with the option -v7") from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"{path}: cannot be read as a MAT file: {error}") from None
    content = {name: value for name, value in content.items() if not name.startswith("__")}
    cases = [value for value in (content, *content.values()) if isinstance(value, dict) and "bus" in value]
    if len(cases) != 1:
        raise InputError(f"{path}: expected one MATPOWER case, but found {len(cases)}")
    draft = read_dict(cases[0], str(path))
    draft.settings["name"] = path.stem
    return draft
