"""ShakeMap's grid.xml and uncertainty.xml, versions 3.5 and 4."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from gaspower.data.text import read_xml
from gaspower.errors import InputError, listed, warn
from gaspower.hazards.earthquake.raster import Raster

#: Besides what is used: spectral accelerations, the parts of the uncertainty, and the Vs30 behind the map.
_KNOWN = re.compile(r"LON|LAT|URAT|SVEL|(GMPE_INT(ER|RA)_)?(STD)?(PGA|PGV|MMI|PSA[\dP]+)")


def read_grid(path: Path) -> Raster:
    root = read_xml(path)
    parts: dict[str, list[Element]] = {}
    for element in root:
        parts.setdefault(element.tag.rpartition("}")[2], []).append(element)
    for name in ("grid_field", "grid_data"):
        if name not in parts:
            raise InputError(f"{path}: this is not a ShakeMap grid: it has no <{name}>")
    fields = {f.get("index", "").strip(): f for f in parts["grid_field"]}
    order = [str(i + 1) for i in range(len(parts["grid_field"]))]
    if fields.keys() != set(order):
        raise InputError(f"{path}: the grid_field indices must run from 1 to {len(order)}")
    names = [fields[i].get("name", "").strip().upper() for i in order]
    if not {"LON", "LAT"} <= set(names) or len(set(names)) < len(names):
        raise InputError(f"{path}: the grid needs the fields LON and LAT, and no field twice")
    if others := [name for name in names if not _KNOWN.fullmatch(name)]:
        warn(f"{path}: the fields {listed(others)} are not known, and not used")
    rows = _rows("".join(parts["grid_data"][0].itertext()), len(names), path)

    lon, lat = (rows[:, names.index(name)] for name in ("LON", "LAT"))
    lon[:] = np.unwrap(lon, period=360)
    shape = len(np.unique(lat)), len(np.unique(lon.round(6)))
    stated = [parts.get("grid_specification", [root])[0].get(n, "").strip() for n in ("nlat", "nlon")]
    if any(count.isdecimal() and int(count) != found for count, found in zip(stated, shape, strict=True)):
        raise InputError(
            f"{path}: nlat × nlon is {' × '.join(stated)}, but the data have {shape[0]} × {shape[1]}"
        )
    if min(shape) < 2 or shape[0] * shape[1] != len(rows):
        raise InputError(f"{path}: its {len(rows)} rows do not fill a grid. Is the file cut short?")
    rows = rows[np.lexsort((lon, lat))]
    columns = {name: rows[:, i].reshape(shape) for i, name in enumerate(names)}
    nodes = np.stack([columns["LON"], columns["LAT"]], axis=2)
    spacing = (nodes[-1, -1] - nodes[0, 0]) / (np.array(shape[::-1]) - 1)
    regular = nodes[0, 0] + spacing * np.indices(shape)[::-1].transpose(1, 2, 0)
    if (np.abs(nodes - regular) > 0.1 * spacing).any():
        raise InputError(f"{path}: the points of the grid are not evenly spaced")
    units = {name: fields[i].get("units", "").strip().lower() for name, i in zip(names, order, strict=True)}
    event = {**root.attrib, **parts.get("event", [root])[0].attrib}
    return Raster(columns, units, nodes[0, 0], spacing, event)


def _rows(text: str, width: int, path: Path) -> np.ndarray:
    try:
        rows = np.loadtxt(io.StringIO(text), ndmin=2, comments=None) if text.strip() else np.empty((0, width))
        if rows.shape[1] == width:
            return rows
    except ValueError:
        pass
    for i, line in enumerate(filter(str.strip, text.splitlines())):
        try:
            np.array(line.split(), dtype=float).reshape(width)
        except ValueError:
            raise InputError(
                f"{path}: row {i + 1} of grid_data is not {width} numbers: {line[:80]!r}"
            ) from None
    raise InputError(f"{path}: grid_data is not a table of numbers")
