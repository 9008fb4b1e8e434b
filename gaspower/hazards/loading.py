"""Find a hazard by its name, or read it from any file that can describe one."""

import os
import warnings
from pathlib import Path
from typing import Any

from gaspower.data.io import as_network
from gaspower.data.network import Network
from gaspower.data.table_file import read_cells
from gaspower.data.text import read_json, read_text, read_toml
from gaspower.errors import InputError, unknown
from gaspower.hazards.base import Damage
from gaspower.hazards.earthquake.shakemap_json import is_product
from gaspower.hazards.event_list import RATES
from gaspower.hazards.hazard import Hazard, hazard_at, hazard_of
from gaspower.hazards.keys import Place
from gaspower.hazards.maps import RASTERS

FORMAT = 1
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_SUFFIXES = (".toml", ".xml", ".covjson", ".geojson", ".json", *_TABLES)


def load_hazard(
    hazard: Hazard | Damage | str | os.PathLike, net: Network | str | Path | None = None
) -> Hazard:
    """A hazard by its name, or from a file.

    Args:
        hazard: "random", one of the network's own, or a file: a hazard TOML, a ShakeMap, an OpenQuake
            ground-motion CSV, a CSV of ShakeMaps with rates or of failure probabilities, or GeoJSON zones of
            shaking. Or a `Damage`.
        net: The network whose own hazards may be named.

    Example:
        >>> gp.seismic.load_hazard("m7.25", "rts79")
        <Hazard m7.25>
    """
    if isinstance(hazard, Hazard):
        return hazard
    if isinstance(hazard, Damage):
        return hazard_of(hazard)
    if not isinstance(hazard, str | os.PathLike):
        raise InputError(f"a hazard is a name, a path, a Hazard or a Damage, not a {type(hazard).__name__}")
    name = os.fspath(hazard)
    own = as_network(net).hazards if net is not None else {}
    if name in own:
        return _read(Path(own[name]), name)
    if name == "random":
        return Hazard(
            name, description="Each component is out with its own unavailability", unavailability=True
        )
    path = Path(os.path.expanduser(name))
    if os.path.isfile(path):
        return _read(path, path.stem)
    if path.suffix.lower() in _SUFFIXES or os.path.dirname(name):
        raise InputError(f"there is no hazard file {path}")
    raise unknown("hazard", name, [*own, "random"])


def _read(path: Path, name: str) -> Hazard:
    suffix, whole = path.suffix.lower(), path.resolve()
    tables: dict[str, Any]
    if suffix == ".toml":
        tables = dict(read_toml(path))
        _check_format(tables.pop("format_version", None), path)
        return hazard_at(tables.pop("name", name), tables, Place(str(path), whole.parent))
    if suffix in (".xml", ".covjson") or (suffix.endswith("json") and is_product(read_json(path))):
        tables = {"shaking": {"model": "shakemap", "file": whole}}
    elif suffix in (".geojson", ".json"):
        tables = {"coordinates": "lonlat", "shaking": {"model": "zones", "zones": whole}}
    elif suffix != ".xlsx" and suffix in _TABLES and "gmv_" in read_text(path)[:5000].lower():
        tables = {"shaking": {"model": "openquake", "file": whole}}
    elif suffix in RASTERS:
        raise InputError(
            f"{path}: a raster does not say what it measures. Name it in a hazard file, as pga_g = "
            f'"{path.name}" '
            "or under a name of your own in [measures], with fragility curves in that measure"
        )
    elif suffix in _TABLES and _lists_events(path):
        tables = {"shaking": {"model": "events", "events": whole}}
    elif suffix in _TABLES:
        tables = {"probabilities": whole}
    else:
        raise InputError(f"{path}: a hazard file ends in one of {', '.join(_SUFFIXES)}")
    try:
        return hazard_at(name, tables, Place(str(path), whole.parent))
    except InputError as error:  # the user wrote no keys, so the reader's own message says it all
        raise InputError(str(error).removeprefix(f"{path}: shaking: ")) from None


def _lists_events(path: Path) -> bool:
    with warnings.catch_warnings(action="ignore"):  # The reader of the table gives them.
        columns = read_cells(path, {"id", "probability", "file", *RATES}).columns
    return "probability" not in columns and bool(columns.isin(["file", *RATES]).any())


def _check_format(version: Any, path: Path) -> None:
    if version is None:
        raise InputError(f"{path}: a hazard file begins with the line format_version = {FORMAT}")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: format_version must be a whole number such as {FORMAT}, not {version!r}")
    if version > FORMAT:
        raise InputError(
            f"{path} has format_version {version}, and this gaspower reads up to {FORMAT}. Upgrade gaspower."
        )
