import datetime

import pandas as pd
import pytest

import gaspower as gp
from gaspower.data.profiles import read_profiles

GRID = gp.Network(buses={"demand_mw": [100]}, gens={"bus": [1], "p_max_mw": [140]})


def step(times, **columns):
    hours = read_profiles(pd.DataFrame({"time": times, "power_load": 1, **columns}), GRID).hours
    assert len(hours) == len(times) + 1
    return hours[1]


DATES = (
    *("%m/%d/%y", "%d/%m/%y", "%m/%d/%Y", "%d.%m.%y", "%d.%m.%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y"),
    *("%A, %B %d, %Y", "%a %d/%m/%Y", "%Y/%m/%d", "%Y-%m-%d", "%y-%m-%d", "%d-%b", "%Y年%m月%d日", "%d%b%Y"),
)


@pytest.mark.parametrize("clock", ["%H:%M", "%I:%M:%S %p", "%I %p", "%H:%M:%S.0", "%H.%M", "%H:%M UTC"])
def test_each_style_of_date_with_each_style_of_time(clock):
    stamps = pd.date_range("2027-01-31 11:00", periods=15, freq="h")
    assert {date: step(stamps.strftime(f"{date} {clock}")) for date in DATES} == dict.fromkeys(DATES, 1)


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["12:00:00 AM", "6:00:00 AM", "12:00:00 PM", "6:00:00 p.m."], 6),
        (["11:30 PM", "12:00 AM", "12:30 AM"], 0.5),
        (["23:00", "24:00", "1:00"], 1),
        (["23:00", "24:00", "25:00"], 1),
        (["0:00", "24:00", "48:00"], 24),
        (["2027-05-20 23:00", "2027-05-20 24:00", "2027-05-21 01:00"], 1),
        (["2027-05-20T23:00", "2027-05-20T24:00"], 1),
        (["5/20/27 23:00", "5/21/27", "5/21/27 1:00"], 1),
        (["20-May-27", "21-May-27", "22-May-27"], 24),
        (["28. Februar 2027", "1. März 2027"], 24),
        (["28-Feb", "29-Feb", "1-Mar"], 24),
        (["3/28/27 1:00 +01:00", "3/28/27 3:00 +02:00"], 1),
        (["0:00:00", "0:59:59.997", "2:00:00"], 1),
        (pd.to_timedelta([23, 24, 25], "h"), 1),
    ],
)
def test_midnight_zones_and_whole_days(times, hours):
    assert step(times) == hours


@pytest.mark.parametrize("times", [[23, 24, 1], ["22:00", "23:00", "0:00"]])
def test_the_date_may_have_its_own_column(times):
    assert step(times, date=["5/20/27", "5/20/27", "5/21/27"]) == 1


@pytest.mark.parametrize("style", ["h:mm", "[h]:mm"])
def test_a_workbook_counts_on_past_midnight(tmp_path, style):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["time", "power_load"])
    for row, (hour, factor) in enumerate([(23, 1.6), (24, 1), (25, 1.5)], 2):
        book.active.append([datetime.timedelta(hours=hour), factor])
        book.active.cell(row, 1).number_format = style
    book.save(tmp_path / "day.xlsx")
    assert gp.schedule(GRID, profiles=tmp_path / "day.xlsx").energy_not_served_mwh == pytest.approx(20 + 10)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["1/2/27", "1/3/27"], "the day or the month may come first"),
        (["13:00 PM", "14:00 PM"], "row 1: .* is not a time"),
        (["5/20/27 23:00", "5/20/27 25:00"], "row 2: .* is not a time"),
        (["30-Feb-2027", "31-Feb-2027"], "row 1: .* is not a time"),
        (["3/28/27 1:00 CET", "3/28/27 3:00 CEST"], "row 2: .* is not a time"),
        (["3:00", "2:00", "1:00"], "row 2: .* is earlier"),
        (["5/20/27 1:00", "5/20/27 2:00", "5/20/27 4:00"], "row 3: there is a gap"),
    ],
)
def test_what_is_unclear_is_refused(times, message):
    with pytest.raises(gp.InputError, match=message):
        step(times)
