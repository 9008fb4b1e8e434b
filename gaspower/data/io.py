"""Load and save networks: pick the reader for each file."""

import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from gaspower.data.bundled import bundled_cases
from gaspower.data.formats import native
from gaspower.data.formats.draft import Draft
from gaspower.data.formats.join import join
from gaspower.data.network import Network
from gaspower.data.plausibility import Doubt
from gaspower.data.text import PathLike, read_bytes, read_json, read_text
from gaspower.errors import InputError, unknown, warn

_GASLIB = (".net", ".scn", ".cs")
_WORKBOOKS = (".xlsx", ".xlsm")
_GIS = (".gpkg", ".geojson", ".shp", ".zip")
_SUFFIXES = (".m", ".mat", ".raw", ".nc", ".json", ".csv", ".toml", *_WORKBOOKS, *_GASLIB, *_GIS)
#: The other files of a shapefile.
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx")
_SNAP_M = 100.0


def load(case: Any, *more: Any, snap_m: float = _SNAP_M) -> Network:
    """Read a network, or join several parts into one: power, gas, links and tables.

    Files are MATPOWER (.m, .mat), PSS/E (.raw), PyPSA (.nc, or a folder), matgas (.m), GasLib (.net, .scn,
    .cs), GasPowerModels links, pandapower, pandapipes or pglib-uc (.json), GIS layers (.gpkg, .geojson, .shp,
    .zip), or our own tables (.csv, .xlsx). What is not modelled gets an `InputWarning`.

    Args:
        case: The name of a bundled case, a case folder, a file, a PYPOWER dict, a net of pandapower or PyPSA,
        or a
            `Network`.
        more: Further parts, of the same kinds.
        snap_m: In GIS layers, how far in metres a line's end or a unit may lie from its node.

    Example:
        >>> len(gp.load("rts79").buses)
        24
    """
    if isinstance(snap_m, bool) or not isinstance(snap_m, Real) or not 0 < snap_m < math.inf:
        raise InputError(f"snap_m must be a distance above 0, in metres, not {snap_m!r}")
    parts = locate([case, *more])
    bundled = len(parts) == 1 and isinstance(parts[0], Path) and parts[0] in bundled_cases().values()
    # What is odd in a bundled case is as its paper prints it.
    with warnings.catch_warnings(action="ignore", category=Doubt) if bundled else nullcontext():
        return read_draft(parts, float(snap_m)).network()


def is_model(given: Any) -> bool:
    """Whether this is a Pyomo model, told without importing Pyomo."""
    return any(base.__module__.startswith("pyomo.") for base in type(given).__mro__)


def as_network(case: Any) -> Network:
    """`case` itself if it is a network, else what `load` makes of it."""
    return case if isinstance(case, Network) else load(case)


def save(net: Any, path: PathLike) -> None:
    """Write a case with its hazards.

    Args:
        net: A network, the name of a bundled case, or a path.
        path: A workbook if it ends in .xlsx, a GeoPackage if in .gpkg, and otherwise a folder of CSV tables.

    Example:
        >>> gp.save("rts79", "my-case")
    """
    net, path = as_network(net).copy(), Path(path).expanduser()
    if path.suffix.lower() == ".xlsx":
        from gaspower.data.formats import excel

        excel.write(net, path)
    elif path.suffix.lower() == ".gpkg":
        from gaspower.data.formats import geopackage

        geopackage.write(net, path)
    elif path.suffix.lower() in (*_SUFFIXES, ".xls", ".xml") and not path.is_dir():
        raise InputError(
            f"{path}: a case is saved as a folder, a .gpkg file or an .xlsx workbook, not as {path.suffix}"
        )
    else:
        native.write_folder(net, path)


def locate(parts: Sequence[Any]) -> list[Any]:
    """The parts, with each name or path as a `Path` that exists. A list stands for its items."""
    parts = [item for part in parts for item in (part if isinstance(part, list | tuple) else [part])]
    return [_locate(part) if isinstance(part, str | os.PathLike) else part for part in parts]


def read_draft(parts: Sequence[Any], snap_m: float = _SNAP_M) -> Draft:
    """What the located parts hold together, before it is validated."""
    xml = [
        part for part in parts if isinstance(part, Path) and part.suffix.lower() in _GASLIB and part.is_file()
    ]
    layers = [part for part in parts if _is_gis(part)]
    taken = {*xml, *layers, *(path.with_suffix(end) for path in layers for end in _SIDECARS)}
    drafts = [_read(part, layers) for part in parts if not (isinstance(part, Path) and part in taken)]
    if xml:
        from gaspower.data.formats import gaslib

        drafts.append(gaslib.read(xml))
    if layers:
        from gaspower.data.formats import gis, gis_connect

        given = {name for own in drafts if not own.is_loose for name, rows in own.tables.items() if len(rows)}
        drafts = gis.read(layers, given) + drafts
    if not drafts:
        raise InputError("no case or file was given")
    if len(parts) == 1 and not layers and drafts[0].is_loose and parts[0].with_name("case.toml").is_file():
        raise InputError(f"{parts[0]} is one table of a case: name its folder, {parts[0].parent}")
    draft = join(drafts)
    if layers:
        gis_connect.connect(draft, snap_m)
    if not draft.tables and not draft.faults and not any(isinstance(part, Network) for part in parts):
        raise InputError(f"{draft.source}: no table of a network was found")
    return draft


def _locate(name: PathLike) -> Path:
    """A bundled name wins over a folder of that name."""
    cases, path = bundled_cases(), Path(os.path.expanduser(name))
    if isinstance(name, str) and name in cases:
        if (path / "case.toml").is_file() and not path.samefile(cases[name]):
            warn(f"{name} is the bundled case; for the folder of that name, write ./{name}")
        return cases[name]
    if str(name) and os.path.exists(path):
        return path
    if len(path.parts) > 1 or path.suffix.lower() in _SUFFIXES:
        raise InputError(f"{name}: no such file or folder")
    raise unknown("case", str(name), cases)


def _is_gis(part: Any) -> bool:
    if not isinstance(part, Path) or not part.is_file():
        return False
    if part.suffix.lower() != ".json":
        return part.suffix.lower() in _GIS
    # In any encoding. pandapower's files hold GeoJSON too, but inside strings, where quotes are escaped.
    return bool(re.search(rb'"type"\s*:\s*"Feature(Collection)?"', read_bytes(part).replace(b"\0", b"")))


def _is_pypsa(part: Any) -> bool:
    if not isinstance(part, Path):
        return any(base.__module__.startswith("pypsa.") for base in type(part).__mro__)
    if not part.is_dir():
        return part.suffix.lower() == ".nc"
    names = {path.name.lower() for path in part.iterdir()}
    return "case.toml" not in names and not names.isdisjoint(
        {"network.csv", "snapshots.csv", "generators.csv"}
    )


def _read(part: Any, layers: Sequence[Path]) -> Draft:
    if layers and isinstance(part, Path) and part.name.lower() == "case.toml":
        return replace(native.read_folder(part.parent, layers), is_loose=True)  # its tables add to the layers
    # Each reader is imported only when it is needed: most runs read a case folder.
    if _is_pypsa(part):
        from gaspower.data.formats import pypsa, pypsa_tables

        if not isinstance(part, Path):
            return pypsa.read(pypsa_tables.from_network(part))
        return pypsa.read((pypsa_tables.from_folder if part.is_dir() else pypsa_tables.from_netcdf)(part))
    if isinstance(part, Path):
        return native.read_folder(part) if part.is_dir() else _read_file(part)
    if isinstance(part, Network):
        return Draft.of(part)
    if type(part).__name__ == "pandapowerNet":
        from gaspower.data.formats import pandapower

        return pandapower.read_net(part, "the pandapower net")
    if type(part).__name__ in ("pandapipesNet", "MultiNet"):
        from gaspower.data.formats import pandapipes

        return pandapipes.read_net(part, "the pandapipes net")
    if isinstance(part, Mapping):
        from gaspower.data.formats import matpower

        return matpower.read_dict(part, "the PYPOWER case")
    raise InputError(
        f"a case is a name, a path, a PYPOWER dict, or a net of pandapower, pandapipes or PyPSA, "
        f"not {type(part).__name__}"
    )


def _read_file(path: Path) -> Draft:
    from gaspower.data.formats import excel, mat_file, matgas, matlab_script, matpower

    suffix = path.suffix.lower()
    if path.name.lower() == "case.toml":
        return native.read_folder(path.parent)
    if suffix == ".csv":
        return native.read_csv(path)
    if suffix in _WORKBOOKS:
        return excel.read(path)
    if suffix == ".mat":
        return mat_file.read(path)
    if suffix == ".raw":
        from gaspower.data.formats import psse

        return psse.read(path)
    if suffix == ".m":
        fields = matlab_script.parse(read_text(path), str(path))
        if "junction" in fields:
            return matgas.read(fields, path)
        if "bus" in fields:
            return matpower.read_m(fields, path)
        raise InputError(f"{path}: neither MATPOWER, which has mpc.bus, nor matgas, which has mgc.junction")
    if suffix == ".json":
        from gaspower.data.formats import links, pandapipes, pandapower_json, pglib_uc  # they load SciPy

        content = read_json(path)
        if pglib_uc.is_day(content):
            return pglib_uc.read(content, path)
        if pandapipes.is_net(content):
            return pandapipes.read(content, path)
        return (pandapower_json if pandapower_json.is_net(content) else links).read(content, path)
    kinds = ", ".join(suffix for suffix in _SUFFIXES if suffix != ".toml")
    raise InputError(f"{path}: unknown kind of file. A case is a folder with a case.toml, or one of {kinds}")
