import base64

import pytest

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
