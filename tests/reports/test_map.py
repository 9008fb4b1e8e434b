"""The map to explore, with a real mouse, keyboard and fingers, at the width of a desktop and of a phone."""

import json
from pathlib import Path

import pytest

import gaspower as gp
from gaspower.reports import write_report

pytestmark = pytest.mark.parametrize("width", [1280, 390])
SHAKEMAP = Path(__file__).resolve().parents[2] / "examples" / "bay" / "grid.xml"
SCRIPT = "<script>alert(1)</script>"
VIEW = "[Object.values(atlas.map.getCenter()), atlas.map.getZoom()]"
FOCUSED = "document.activeElement"


@pytest.fixture(scope="module")
def reports(browser, tmp_path_factory):
    """In "quake", bus 2 ranks first, and bus 3 second, 9 m from it. Buses 1 and 5 lie off the ShakeMap."""
    net = gp.Network(
        coordinates="lonlat",
        buses={
            "x": [-120.6, -121.9, -121.9001, -122.0, -120.7],
            "y": [37.0, 37.05, 37.05, 37.5, 37.9],
            "demand_mw": [0, 90, 40, 10, 5],
            "name": ["", "Seaside", SCRIPT, "", ""],
            "site": list("abcde"),
            "base_kv": 230,
        },
        branches={"from_bus": 1, "to_bus": [2, 3, 4, 5], "x_pu": 0.1},
        gens={"bus": [1], "p_max_mw": [200]},
    )
    with pytest.warns(gp.InputWarning, match="does not cover"):
        quake = gp.assess(net, SHAKEMAP, estimator="enumeration", order=2, workers=0)
    assert list(quake.ranking.index[:2]) == ["bus:2", "bus:3"]
    folder = tmp_path_factory.mktemp("reports")
    write_report(quake, folder / "quake.html")
    write_report(gp.schedule("regional", "pipe:6", hours=1, gas="transport"), folder / "day.html")
    write_report(gp.expand("corridor", gas="transport"), folder / "plan.html")
    return folder


@pytest.fixture
def show(browser, reports, width):
    """Open a report at its map. Whatever is then done must load nothing and raise nothing."""

    def open_report(name):
        assert browser.open(reports / f"{name}.html", width) == ([], [])
        browser.evaluate("stage.scrollIntoView(), 0")

    yield open_report
    assert not browser.seen("Log.entryAdded", "Runtime.exceptionThrown", "Page.javascriptDialogOpening")
    assert len(browser.seen("Network.requestWillBeSent")) == 1


def texts(browser, selector):
    found = browser.evaluate(
        f"[...document.querySelectorAll({json.dumps(selector)})].map(x => x.textContent)"
    )
    return [text.replace("\N{NO-BREAK SPACE}", " ") for text in found]


def appeared(browser, selector):
    browser.wait_for(f"!!document.querySelector({json.dumps(selector)})")
    return texts(browser, selector)


def middle(browser, selector):
    box = f"document.querySelector({json.dumps(selector)}).getBoundingClientRect()"
    return browser.evaluate(f"(box => [box.x + box.width / 2, box.y + box.height / 2])({box})")


def place(browser, component):
    x, y = browser.evaluate(
        f"Object.values(atlas.map.latLngToContainerPoint(atlas.items.get('{component}').centre))"
    )
    left, top = browser.evaluate(
        "(box => [box.x, box.y])(document.getElementById('atlas').getBoundingClientRect())"
    )
    return left + x + 1, top + y + 1


def is_in_sight(browser, selector):
    """Whether each of these elements is on the screen, with nothing over its corners or its middle."""
    return browser.evaluate(
        f"""(all => all.length > 0 && all.every(own => {{
        const {{ x, y, width, height }} = own.getBoundingClientRect();
        return [[0.2, 0.2], [0.8, 0.2], [0.5, 0.5], [0.2, 0.8], [0.8, 0.8]].every(
            ([a, b]) => own.contains(document.elementFromPoint(x + a * width, y + b * height)));
        }}))([...document.querySelectorAll({json.dumps(selector)})])"""
    )


def shows(view):
    """An expression for whether the map has this view, but for Leaflet's rounding to pixels."""
    centre, zoom = view
    return f"(atlas.map.getZoom() == {zoom} && atlas.map.getCenter().equals({centre}, {2 / 2**zoom}))"


def search(browser, text):
    browser.evaluate("(input => [input.focus(), input.select()])(document.querySelector('#explore input'))")
    browser.call("Input.insertText", text=text)
    return texts(browser, "#matches a")


def test_search_forgives_and_lists(browser, show):
    show("day")
    for typed in ("pipe:6", "pipe 6", "PIPE6", " Pipe #6 ", "pipe 7-6", "pipeline from 6 to 7", "ppie 6"):
        assert search(browser, typed)[0] == "pipe:6 (6–7)", typed
    assert "pipe:6 (6–7)" in search(browser, "6-7")[:2]
    harbour = search(browser, "Harbour")
    assert sum("Harbour" in title for title in harbour[:7]) == 7
    assert texts(browser, "#explore output") == [f"{len(harbour)} matches"]
    assert all(set(harbour[:7]) == set(search(browser, typed)[:7]) for typed in ("harb", "harbor", "HÁRBOUR"))
    browser.enter()  # of several matches, none is chosen unasked
    assert not texts(browser, "#chosen b") and browser.evaluate(f"{FOCUSED}.matches('#matches a')")
    second = texts(browser, "#matches a")[1]
    browser.press(*middle(browser, "#matches li:nth-child(2)"))
    assert appeared(browser, "#chosen b")[0] == second
    assert search(browser, "nowhere") == [] and "Nothing matches" in texts(browser, "#explore output")[0]
    search(browser, "pipe 6")
    browser.enter()
    assert texts(browser, "#chosen .entry > *")[0] == "pipe:6 (6–7)"
    assert "Fails from hour 0" in texts(browser, "#chosen .entry > *")


def test_the_key_has_every_layer_a_scale_and_what_has_no_data(browser, show):
    show("quake")
    layers = ["Generators", "Substations", "Power lines", "Expected shed, by area", "Coast and borders"]
    assert texts(browser, "#key label") == ["1Rank by importance", *layers, "ShakeMap PGA (g)"]
    assert "2 of 5 buses lie outside the ShakeMap" in texts(browser, "#key")[0]
    assert texts(browser, "#key span:has(.hatched)")[0].startswith("No data")
    background = "getComputedStyle(document.querySelector('{}')).backgroundImage".format
    assert browser.evaluate(background("#atlas")) == browser.evaluate(background("#key .hatched")) != "none"
    # The scale begins with the largest disc on the map, and goes by area.
    radii = browser.evaluate("Object.values(atlas.map._layers).map(shape => shape.options.radius ?? 0)")
    widths = browser.evaluate("[...document.querySelectorAll('.discs i')].map(disc => disc.offsetWidth - 1)")
    mw = [float(text.removesuffix(" MW")) for text in texts(browser, ".discs span")]
    assert widths == pytest.approx([2 * max(radii) * (own / mw[0]) ** 0.5 for own in mw], abs=1.5)
    browser.press(*place(browser, "bus:5"))
    assert "No shaking data" in appeared(browser, "#chosen .entry")[0]
    browser.evaluate("document.querySelector('#key > :nth-child(3)').scrollIntoView({block: 'nearest'}), 0")
    browser.press(*middle(browser, "#key > :nth-child(3) input"))
    assert browser.wait_for("!atlas.map.hasLayer(atlas.items.get('bus:2').shape)")


def test_components_at_one_spot_are_all_listed_by_rank(browser, show):
    show("quake")
    both = ["1bus:2 (Seaside)", f"2bus:3 ({SCRIPT})"]
    assert is_in_sight(browser, ".badge button")
    if not browser.is_phone:
        browser.mouse("Moved", *place(browser, "bus:3"))
        assert appeared(browser, ".tip b") == both
    browser.press(*place(browser, "bus:3"))
    assert appeared(browser, "#chosen b") == both
    browser.press(*place(browser, "bus:1"))  # with its generator, whose layer is off
    assert browser.wait_for("document.querySelector('#chosen b').textContent == 'bus:1'")
    assert texts(browser, "#chosen b") == ["bus:1", "gen:1 (at bus 1)"]


def test_nothing_covers_the_figures_or_the_map(browser, show):
    show("quake")
    browser.press(*middle(browser, ".badge button"))
    assert "Importance" in appeared(browser, "#chosen .entry")[0]
    assert is_in_sight(browser, "#chosen .entry:first-child > *, #atlas, #buttons button, .badge button")
    assert (
        browser.evaluate("document.querySelectorAll('#atlas .leaflet-control, .leaflet-popup').length") == 0
    )


def test_the_page_scrolls_over_the_map_and_a_button_resets_the_view(browser, show):
    show("quake")
    whole, top, (x, y) = browser.evaluate(VIEW), browser.evaluate("scrollY"), middle(browser, "#atlas")
    if browser.is_phone:
        browser.touch(*([(x - 30 - apart, y), (x + 30 + apart, y)] for apart in range(0, 80, 20)))
    else:
        browser.mouse("Wheel", x, y, deltaX=0, deltaY=-200, modifiers=2)  # with Ctrl
    assert browser.wait_for(f"atlas.map.getZoom() > {whole[1]}")
    assert browser.evaluate("[scrollY, visualViewport.scale]") == [top, 1]
    if not browser.is_phone:
        zoomed = browser.evaluate(VIEW)
        for kind, across in (("Pressed", 0), ("Moved", 40), ("Moved", 80), ("Released", 80)):
            browser.mouse(kind, x + across, y, button="left", buttons=1, clickCount=1)
        assert browser.wait_for(f"!{shows(zoomed)}")
    browser.press(*middle(browser, "#reset"))
    assert browser.wait_for(shows(whole))
    if browser.is_phone:
        browser.touch(*([(x, y - up)] for up in range(0, 160, 40)))
    else:
        browser.mouse("Wheel", x, y, deltaX=0, deltaY=120)
    assert browser.wait_for(f"scrollY > {top} + 50") and browser.evaluate(shows(whole))


@pytest.mark.parametrize("opener", ["#ranking a", ".badge button"])
def test_focus_follows_and_back_returns(browser, show, opener):
    show("quake")
    browser.evaluate(f"document.querySelector('{opener}').focus(), 0")
    view, top = browser.evaluate(VIEW), browser.evaluate("scrollY")
    browser.enter()
    assert browser.wait_for(f"{FOCUSED}.id == 'chosen'") and is_in_sight(
        browser, "#chosen .entry:first-child"
    )
    assert texts(browser, "#chosen b")[0] == "1bus:2 (Seaside)" and not browser.evaluate(shows(view))
    browser.evaluate("history.back(), 0")
    assert browser.wait_for(f"{FOCUSED} == document.querySelector('{opener}') && scrollY == {top}")
    assert browser.evaluate(shows(view)) and not texts(browser, "#chosen b")
    browser.evaluate("history.forward(), 0")
    assert browser.wait_for(f"{FOCUSED}.id == 'chosen' && location.hash == '#at=bus%3A2'")


@pytest.mark.parametrize(("name", "mark"), [("day", "Damaged"), ("plan", "Built")])
def test_the_other_reports_fit_and_lead_to_their_map(browser, show, width, name, mark):
    show(name)
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    assert mark in texts(browser, "#key label")
    assert texts(browser, "[data-place]") == texts(browser, "[data-place][href]") != []
