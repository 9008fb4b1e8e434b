"""ShakeMap's products for the web: CoverageJSON grids, and contours in GeoJSON."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gaspower.data.text import read_json
from gaspower.errors import InputError, listed, warn
from gaspower.hazards.earthquake.raster import Raster
from gaspower.hazards.places.geometry import check_lonlat

_MEASURE = re.compile(r"(?i)(?<![a-z])(pga|pgv|mmi|mi)(?![a-z])")
_BY_UNIT = {
    "pctg": "PGA",
    "%g": "PGA",
    "g": "PGA",
    "cms": "PGV",
    "cm/s": "PGV",
    "mmi": "MMI",
    "intensity": "MMI",
}
#: Contours are filled in on a grid of about this many nodes.
_NODES = 160_000


def is_product(data: Any) -> bool:
    """Whether this JSON is a coverage or a set of contours, and not zones."""
    try:
        return data["type"] == "Coverage" or (
            "LineString" in data["features"][0]["geometry"]["type"]
            and "value" in data["features"][0]["properties"]
        )
    except (TypeError, LookupError):
        return False


def companions(path: Path) -> tuple[Path, ...]:
    """The files beside `path` whose names differ from its own only in the measure."""
    pattern = _MEASURE.sub("*", path.name).lower()
    found = (p for p in path.parent.iterdir() if p != path and _MEASURE.sub("*", p.name).lower() == pattern)
    return tuple(sorted(found))


def read_product(path: Path) -> Raster:
    data = read_json(path)
    if not is_product(data):
        raise InputError(f"{path}: this is neither a CoverageJSON grid nor ShakeMap contours")
    try:
        return _coverage(data, path) if data["type"] == "Coverage" else _contours(data, path)
    except InputError:
        raise
    except (TypeError, LookupError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: this ShakeMap product is damaged: {cause}") from None


def _axis(axis: dict[str, Any], count: int) -> tuple[float, float]:
    """Its first value and its step."""
    values = (
        np.array(axis["values"], float)
        if "values" in axis
        else np.linspace(axis["start"], axis["stop"], count)
    )
    values = np.unwrap(values, period=360)
    step = (values[-1] - values[0]) / max(count - 1, 1)
    if (
        len(values) != count
        or axis.get("num", count) != count
        or not np.abs(np.diff(values) - step).max() < 0.1 * abs(step)
    ):
        raise ValueError("an axis is uneven, or does not match the shape of the values")
    return values[0], step


def _coverage(data: dict[str, Any], path: Path) -> Raster:
    domain, columns, units = data["domain"], {}, {}
    for system in (item["system"] for item in domain.get("referencing", ()) if "x" in item["coordinates"]):
        if system["type"] != "GeographicCRS":
            raise InputError(f"{path}: its grid is not in longitude and latitude")
    swapped = any(
        item["coordinates"][:2] == ["x", "y"] and "4326" in item["system"].get("id", "")
        for item in domain.get("referencing", ())
    )
    east, north = ("y", "x") if swapped else ("x", "y")  # EPSG:4326 has latitude first
    used = [name for name in data["ranges"] if name.upper() in ("PGA", "PGV", "MMI")]
    if not used:
        raise InputError(f"{path} has no PGA, PGV or MMI, but {listed(data['ranges'])}")
    if others := data["ranges"].keys() - used:
        warn(f"{path}: the ranges {listed(sorted(others))} are not used")
    for name in used:
        array, symbol = data["ranges"][name], data["parameters"][name].get("unit", {}).get("symbol", "")
        unit = (symbol if isinstance(symbol, str) else symbol["value"]).lower()
        order = [array["axisNames"].index(axis) for axis in (north, east)]
        values = np.moveaxis(np.array(array["values"], float).reshape(array["shape"]), order, [0, 1])
        values = values.reshape(values.shape[:2])
        (south, dy), (west, dx) = (
            _axis(domain["axes"][a], n) for a, n in zip((north, east), values.shape, strict=True)
        )
        if not unit and name.upper() != "MMI":
            raise InputError(f"{path}: {name} has no unit")
        if logarithm := re.fullmatch(r"ln\((.*)\)", unit):
            values, unit = np.exp(values.clip(max=50)), logarithm[1]
        columns[name.upper()], units[name.upper()] = values[:: int(np.sign(dy)), :: int(np.sign(dx))], unit
    corner = np.array([west, south]) + np.minimum([dx, dy], 0) * (np.array(values.shape[::-1]) - 1)
    check_lonlat(corner, str(path))
    return Raster(columns, units, corner, np.abs([dx, dy]), {})


def _contours(data: dict[str, Any], path: Path) -> Raster:
    if "psa" in path.name.lower():
        raise InputError(f"{path}: these are spectral accelerations. Give cont_pga.json or cont_pgv.json")
    lines, units = [], set()
    for number, feature in enumerate(data["features"], 1):
        geometry, level = feature["geometry"], float(feature["properties"]["value"])
        units.add(str(feature["properties"]["units"]).lower())
        if not 0 < level < np.inf or (geometry and not geometry["type"].endswith("LineString")):
            raise InputError(f"{path}, feature {number}: a contour is a line with a value above 0")
        parts = (
            []
            if not geometry
            else [geometry["coordinates"]]
            if geometry["type"] == "LineString"
            else geometry["coordinates"]
        )
        lines += [(level, np.array(part, float)[:, :2]) for part in parts if part]
    unit = units.pop()
    if units or unit not in _BY_UNIT or not lines:
        raise InputError(
            f"{path}: the contours need one unit among {', '.join(_BY_UNIT)}, not {listed([unit, *units])}"
        )
    points = np.vstack([line for _, line in lines])
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a number")
    check_lonlat(points, str(path))
    for _, line in lines:
        line[:, 0] -= 360 * np.round((line[:, 0] - points[0, 0]) / 360)
    points = np.vstack([line for _, line in lines])
    corner, extent = points.min(axis=0), np.ptp(points, axis=0)
    if not extent.all():
        raise ValueError("its contours enclose no area")
    km = extent * [np.cos(np.radians(points[:, 1].mean())), 1]
    last = np.ceil(km / np.sqrt(km.prod() / _NODES)).clip(1, _NODES / 10).astype(int)
    name, top = _BY_UNIT[unit], max(level for level, _ in lines)
    scale = (lambda x: x, lambda x: x) if name == "MMI" else (np.log, np.exp)
    field = _fill([(scale[0](level), (line - corner) / extent * last) for level, line in lines], last)
    warn(
        f"{path}: contours give no value above their highest, {top:g} {unit}, so the strongest shaking is "
        "understated. The event's grid.xml or CoverageJSON is better"
    )
    return Raster({name: scale[1](field)}, {name: unit}, corner, extent / last, _event(data, path))


def _fill(lines: list[tuple[float, np.ndarray]], last: np.ndarray) -> np.ndarray:
    """The smoothest field that keeps each line's level: the solution of Laplace's equation between them."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    width, height = last + 1
    total, count = np.zeros((2, width * height))
    for level, line in lines:
        run = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
        i, j = (np.interp(np.arange(0, run[-1] + 0.5, 0.5), run, axis).round().astype(int) for axis in line.T)
        np.add.at(total, j * width + i, level)
        np.add.at(count, j * width + i, 1)
    nodes = np.arange(width * height).reshape(height, width)
    a, b = (np.r_[x.ravel(), y.ravel()] for x, y in ((nodes[:, :-1], nodes[:-1]), (nodes[:, 1:], nodes[1:])))
    rows = np.arange(len(a))
    steps = sparse.csc_array((np.repeat([1.0, -1.0], len(a)), (np.r_[rows, rows], np.r_[a, b])))
    field, free = total / np.maximum(count, 1), count == 0
    loose = steps[:, np.flatnonzero(free)]
    field[free] = splu((loose.T @ loose).tocsc(), permc_spec="MMD_AT_PLUS_A").solve(
        -loose.T @ (steps @ field)
    )
    return field.reshape(height, width)


def _event(data: dict[str, Any], path: Path) -> dict[str, str]:
    """The magnitude is in the rupture file beside the contours."""
    event = {"event_id": str(data.get("metadata", {}).get("eventid", ""))}
    if (rupture := path.with_name("rupture.json")).is_file():
        about = read_json(rupture).get("metadata", {})
        if about.get("id") == event["event_id"]:
            event |= {
                "magnitude": str(about.get("mag", "")),
                "event_description": str(about.get("locstring", "")),
            }
    return event
