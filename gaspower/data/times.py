"""A column of times, as hours from its first row: numbers, times of day, dates and timestamps."""

import math
import re
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from gaspower.errors import InputError

#: A leap year. Spreadsheets count days from 1900, and clocks seconds from 1970.
_MOST_HOURS = 8784
_HALF = r"[ap]\.?\s?m\b\.?"
#: A date, a time of day and a zone, each of which may be missing. In `13.1.26 22.00`, a point is a colon.
_STAMP = re.compile(
    rf"""(?P<date>.*?)
    (?:(?<![\d:])(?P<h>\d+)
        (?:(?::|(?:(?<=\s\d)|(?<=\s\d\d))\.)(?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?|(?=\s*{_HALF}))
        \s*(?P<half>{_HALF})?\s*(?P<zone>z|[a-z]{{2,4}}t|utc)?
        \s*(?:(?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?
    )?""",
    re.VERBOSE,
)
#: How the name of each month begins in English, and in German, French or Spanish where that differs.
_MONTHS = "jan|ene f[eé][bv] m[aä]r|mrz a[pvb]r ma[iy] jui?n jui?l aug|ao[uû]|ago sep o[ck]t nov d[eéi][cz]"
_FILLERS = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of|de)\b|(?<=\d)(?:st|nd|rd|th|t)\b")
#: The orders of a date's day, month and year, and the year where it has none.
_ORDERS = (("dmy", 0), ("mdy", 0), ("ymd", 0), ("dm", 2001), ("md", 2001), ("dm", 2004), ("md", 2004))


def hours_of(cells: pd.Series, place: str, dates: pd.Series | None = None) -> np.ndarray:
    """The rows must be evenly spaced. `dates` are their days, where those have a column of their own."""
    texts = cells.str.strip()
    if re.fullmatch(r"-?\d*[.,]?\d*(e[-+]?\d+)?", texts.iloc[0]):
        hours = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
        if hours.iloc[0] > _MOST_HOURS:
            raise InputError(
                f"{place} {cells.index[0]}: {texts.iloc[0]} looks like a date written as a number. "
                "Write it as 2026-01-31 01:30, or count the hours from 0"
            )
        readings = [hours]
    else:
        readings = _readings(texts, is_alone=dates is None)
    if dates is not None:
        readings, cells = [days + readings[0] for days in _readings(dates, False)], dates + " " + cells
    hours = _likeliest(readings, cells, place)
    for line in hours.index[~np.isfinite(hours)]:
        raise InputError(
            f"{place} {line}: {cells[line]!r} is not a time such as 1.5, 01:30 or 2026-01-31 01:30"
        )
    for line in hours.index[hours.duplicated()]:
        raise InputError(f"{place} {line}: the time {cells[line]} is repeated")
    steps = hours.diff().iloc[1:]
    for line in steps.index[steps < 0]:
        raise InputError(f"{place} {line}: the time {cells[line]} is earlier than the one before")
    for line in steps.index[steps > 1.02 * steps.min()]:
        raise InputError(
            f"{place} {line}: there is a gap before {cells[line]}: rows are {steps.min():g} h apart, "
            f"but this one comes after {steps[line]:g} h"
        )
    even = np.linspace(0, float(steps.sum()), len(hours))  # 0.33 stands for 20 minutes
    return np.arange(len(hours)) * (round(even[1] * 3600) / 3600 or even[1]) if len(hours) > 1 else even


def _likeliest(readings: list[pd.Series], cells: pd.Series, place: str) -> pd.Series:
    """Day and month may come in either order, if only one order can be meant. No step is a year long."""
    steps = [hours.diff().iloc[1:] for hours in readings]
    even = [
        (hours, step)
        for hours, step in zip(readings, steps, strict=True)
        if hours.notna().all() and ((step > 0) & (step <= 1.02 * step.min()) & (step < 365 * 24)).all()
    ]
    if any(not np.allclose(step, even[0][1]) for _, step in even):
        raise InputError(
            f"{place} {cells.index[1]}: in {cells.iloc[1]!r} the day or the month may come first. "
            "Write it as 2026-01-31"
        )
    return even[0][0] if even else min(readings, key=lambda h: (h.isna().sum(), h.max() - h.min()))


def _readings(texts: pd.Series, is_alone: bool) -> list[pd.Series]:
    """The hours under each order of day, month and year. What cannot be read is NaN."""
    if re.match(r"\d{4}-?\d\d-?\d\d", texts.iloc[0]):
        stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if stamps.notna().all():
            return [(stamps - stamps.min()).dt.total_seconds() / 3600]
    found = [_STAMP.fullmatch(" ".join(text[:100].lower().split())) for text in texts]
    parts = [each.groupdict("") for each in found if each]  # the pattern fits any text
    # The offset of a zone's name is not known, so the name may not change.
    zones = [each["zone"] for each in parts if each["zone"] and not each["sign"]]
    clock = pd.Series(
        [_clock(p) if p["sign"] or p["zone"] in ("", *zones[:1]) else math.nan for p in parts], texts.index
    )
    days = pd.Series([each["date"].strip(" ,") for each in parts], texts.index)
    if not days.iloc[0] or re.fullmatch(r"\d+ days?", days.iloc[0]):
        hours = clock + 24 * days.map({day: _duration(day) for day in set(days)})
        # Times of day start again at midnight.
        return [hours + 24 * (hours.diff().between(-24, -12) & is_alone).cumsum()]
    return [clock + 24 * days.map({day: _day(day, *order) for day in set(days)}) for order in _ORDERS]


def _clock(parts: dict[str, str]) -> float:
    hour, minute, second, zone_hour, zone_minute = (
        float(parts[name].replace(",", ".") or 0) for name in ("h", "m", "s", "zone_h", "zone_m")
    )
    if not (parts["h"] or parts["date"]) or hour > (
        12 if parts["half"] else 24 if parts["date"] else math.inf
    ):
        return math.nan
    if parts["half"]:
        hour = hour % 12 + 12 * parts["half"].startswith("p")
    offset = (zone_hour + zone_minute / 60) * (-1 if parts["sign"] == "-" else 1)
    return hour + minute / 60 + second / 3600 - offset


def _duration(text: str) -> float:
    """Whole days. Past 24:00, a workbook holds `1 day` or a date in January 1900."""
    found = re.fullmatch(r"|(\d+) days?|1900-01-(\d\d)", text)
    return float(found[1] or found[2] or 0) if found else math.nan


def _day(text: str, order: str, year: int) -> float:
    """A count of days, from a date whose parts are in this order."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub("[年月日]", " ", _FILLERS.sub(" ", text)))
    with suppress(ValueError, OverflowError):
        parts = {"y": str(year)} | dict(zip(order, words, strict=True))
        named = (n for n, start in enumerate(_MONTHS.split(), 1) if re.match(start, parts["m"]))
        if len(parts["y"]) in (2, 4):
            year = int(parts["y"]) + 2000 * (len(parts["y"]) == 2)
            return date(year, next(named, 0) or int(parts["m"]), int(parts["d"])).toordinal() - 730_000
    return math.nan
