"""A pandapower net from its JSON file. pandapower's own loader imports the classes that a file names."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaspower.data.formats.draft import Draft
from gaspower.data.formats.pandapower import read_net
from gaspower.data.formats.pandapower_fields import leave_out
from gaspower.data.text import parse_json
from gaspower.errors import InputError, require

_CURVES = ("Characteristic", "SplineCharacteristic", "LogSplineCharacteristic")
_CURVE_FIELDS = ("x_vals", "y_vals", "_x_vals", "_y_vals", "interpolator_kind", "kwargs")


def is_net(content: Any) -> bool:
    """Before version 2, a file held the tables without a class around them."""
    return isinstance(content, dict) and (
        content.get("_class") == "pandapowerNet" or {"bus", "line", "ext_grid"} <= content.keys()
    )


def read(content: dict[str, Any], path: Path) -> Draft:
    draft = read_net(net_of(content, path), str(path))
    draft.settings["name"] = path.stem
    return draft


def net_of(content: dict[str, Any], path: Path) -> Any:
    pandapower = require("pandapower", "pandapower", "A pandapower file")
    net = pandapower.create_empty_network()
    try:
        stored = parsed(content.get("_object", content), path)
        if "_object" not in content:
            stored = {"version": 1.0} | stored.pop("parameters", {}).get("parameter", {}) | stored
        in_kw = str(stored.get("version")).startswith(("0.", "1."))
        for name, value in stored.items():
            if name.startswith(("res_", "_")) or name in ("std_types", "dtypes"):
                continue
            value = decoded(value, path)
            is_table = isinstance(net.get(name), pd.DataFrame) or name.endswith(("_cost", "_geodata"))
            if is_table and isinstance(value, dict):
                value = _by_columns(value)
            # The conversion from kW needs the old columns even of an empty table.
            is_empty = isinstance(value, pd.DataFrame) and not len(value.columns if in_kw else value)
            if value is not None and not is_empty:
                net[name] = value
        leave_out(net, str(path))
        pandapower.convert_format(net)
    except InputError:
        raise
    except Exception as error:  # pandas and pandapower raise many kinds for a damaged net
        raise InputError(
            f"{path}: not a pandapower net that can be read ({error!r}). If an older version wrote it, "
            "open it with pandapower.from_json and save it again with to_json"
        ) from None
    return net


def parsed(value: Any, path: Path) -> Any:
    return parse_json(value, path) if isinstance(value, str) else value


def decoded(value: Any, path: Path) -> Any:
    """Numbers, lists, tables and characteristics from their stored form. Any other object stays a dict."""
    if isinstance(value, list):
        return [decoded(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    if "_class" not in value:
        return {key: decoded(item, path) for key, item in value.items()}
    kind, content = value["_class"], value.get("_object")
    if kind in ("DataFrame", "GeoDataFrame"):
        return _table(value, path) if kind == "DataFrame" else None
    if kind == "Series":
        series = parsed(content, path)
        return np.array(series["data"] if "data" in series else list(series.values()))
    if kind in _CURVES:
        return _curve(kind, decoded(parsed(content, path), path))
    if kind in ("tuple", "set", "frozenset"):
        return tuple(decoded(content, path))
    if isinstance(content, list) and (kind == "array" or kind.endswith("Index")):
        return np.array(decoded(content, path))
    if value.get("_module") != "numpy":
        return value
    if kind.startswith("bool"):
        return str(content).lower() == "true"
    return content if isinstance(content, int) or kind.startswith("str") else float(value["_object"])


def _by_columns(columns: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(columns)
    return frame.set_axis(frame.index.astype(int)).sort_index()


def _table(stored: dict[str, Any], path: Path) -> pd.DataFrame:
    table = decoded(parsed(stored["_object"], path), path)
    if stored.get("orient", "split") == "split":
        frame = pd.DataFrame(table["data"], index=table["index"], columns=table["columns"])
    else:
        frame = pd.DataFrame(table) if stored.get("is_multiindex") else _by_columns(table)
    for column, kind in stored.get("dtype", {}).items():
        if column in frame and kind.lower().startswith("float"):
            frame[column] = frame[column].astype(float)
    return frame


def _curve(kind: str, stored: dict[str, Any]) -> Any:
    """One of pandapower's three curves, such as a transformer's impedance over its tap position."""
    from pandapower.control.util import characteristic

    curve = object.__new__(getattr(characteristic, kind))
    older = {name: stored[name] for name in ("kind", "fill_value") if name in stored}
    vars(curve).update({"interpolator_kind": "interp1d", "kwargs": older, "_interpolator": None})
    vars(curve).update({name: stored[name] for name in _CURVE_FIELDS if name in stored})
    return curve
