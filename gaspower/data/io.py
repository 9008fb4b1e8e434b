"""Load and save networks: pick the reader for each file, and join what the files hold."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaspower.data.formats import matlab, matpower, native
from gaspower.data.formats.draft import Draft
from gaspower.data.network import Network
from gaspower.data.text import PathLike, read_text
from gaspower.errors import InputError, unknown


def bundled_cases() -> dict[str, Path]:
    """The folder of each bundled case, by name."""
    folders = [path.parent for path in Path(__file__).with_name("cases").glob("*/case.toml")]
    return {folder.name: folder for folder in sorted(folders)}


def load(case: Any, *more: Any) -> Network:
    """Read a bundled case or a file."""
    return _read(case).network()


def _read(case: Any) -> Draft:
    if isinstance(case, Mapping):
        return matpower.read_dict(case, "the PYPOWER case")
    path = bundled_cases().get(case, Path(case))
    if not path.exists():
        raise unknown("case", str(case), bundled_cases())
    if path.is_dir():
        return native.read_folder(path)
    if path.suffix == ".m":
        return matpower.read_m(matlab.parse(read_text(path), str(path)), path)
    raise InputError(f"{path}: unknown kind of file")


def as_network(case: Any) -> Network:
    """`case` itself if it is a network, else what `load` makes of it."""
    return case if isinstance(case, Network) else load(case)


def save(net: Network, path: PathLike) -> None:
    """Write a case folder."""
    native.write_folder(as_network(net).copy(), Path(path))
