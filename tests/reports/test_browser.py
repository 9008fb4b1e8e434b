import base64
import json

import pytest

import gaspower as gp
from gaspower.reports import write_report


def test_the_browser_notices_requests_and_errors(browser, tmp_path):
    page = tmp_path / "bad.html"
    page.write_text("<img src='missing.png'><script>undefined_function()</script>")
    asked, console = browser.open(page)
    assert asked == [(tmp_path / "missing.png").as_uri()]
    assert "undefined_function" in str(console)


@pytest.mark.parametrize("name", ["coupled", "odd_names"])
def test_report_is_quiet_and_fits_desktop_phone_and_paper(browser, tmp_path, request, name):
    assessment, page = request.getfixturevalue(name), tmp_path / "report.html"
    write_report(assessment, page)
    for width in (1280, 360):
        assert browser.open(page, width) == ([], [])
        assert browser.evaluate("document.documentElement.scrollWidth") <= width
        widths = browser.evaluate("[...document.querySelectorAll('figure svg')].map(svg => svg.clientWidth)")
        assert len(widths) == 6 and min(widths) > 320
    assert browser.evaluate("document.title") == f"{assessment.net.name} under {assessment.hazard.name}"
    assert browser.evaluate("document.querySelectorAll('script, img').length") == 3
    pages = base64.b64decode(browser.call("Page.printToPDF")["data"]).count(b"/Type /Page\n")
    assert 2 <= pages <= 5


def wait_for(browser, expression):
    repeat = f"setInterval(() => (v = {expression}) && done(v), 20)"
    poll = f"new Promise(done => {repeat} && setTimeout(done, 2e4, 0))"
    return browser.call("Runtime.evaluate", expression=poll, awaitPromise=True)["result"]["value"]


def point_at(browser, component):
    """Move the mouse onto a component, and give its place on the screen."""
    x, y = browser.evaluate(
        f"""(() => {{
        const frame = document.getElementById("atlas").getBoundingClientRect();
        const {{ shape }} = atlas.shapes.get({json.dumps(component)});
        const at = atlas.map.latLngToContainerPoint(shape.getLatLng());
        return [frame.left + at.x + 1, frame.top + at.y + 1];
        }})()"""
    )
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
    return {"x": x, "y": y}


def test_the_map_zooms_names_what_is_hovered_and_follows_the_ranking(browser, tmp_path):
    net = gp.load("regional")
    net.buses.loc["25", "name"] = "<script>alert(1)</script>"
    risk = gp.assess(net, "m6.5", gas="transport", samples=20, workers=0)
    write_report(risk, tmp_path / "report.html")
    assert browser.open(tmp_path / "report.html") == ([], [])
    before = browser.evaluate("document.getElementById('explore').scrollIntoView(), atlas.map.getZoom()")
    at = point_at(browser, "bus:25")
    text = wait_for(browser, "document.querySelector('.leaflet-tooltip')?.innerText")
    assert "bus:25 (<script>alert(1)</script>)" in text and "110 kV" in text
    browser.call("Input.dispatchMouseEvent", type="mouseWheel", deltaX=0, deltaY=-300, **at)
    assert wait_for(browser, f"atlas.map.getZoom() > {before}")
    wait_for(browser, "!document.querySelector('.leaflet-zoom-anim')")

    browser.evaluate("document.querySelector('#ranking [data-place]').click(), 0")
    assert wait_for(browser, "document.querySelector('.leaflet-popup')?.innerText").startswith(
        risk.ranking.index[0]
    )
    labels = "[...document.querySelectorAll('.leaflet-control-layers label')]"
    assert {"Shaking", "Coast and borders"} <= set(browser.evaluate(f"{labels}.map(x => x.innerText.trim())"))
    browser.evaluate(f"{labels}.find(x => x.innerText.includes('Substations')).click(), 0")
    assert not browser.evaluate("atlas.map.hasLayer(atlas.shapes.get('bus:25').shape)")
    assert not browser.seen("Log.entryAdded", "Runtime.exceptionThrown", "Page.javascriptDialogOpening")
    assert len(browser.seen("Network.requestWillBeSent")) == 1
