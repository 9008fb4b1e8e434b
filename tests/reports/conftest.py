import json
import os
import re
import select
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import gaspower as gp
from gaspower.reports import write_report
from gaspower.seismic import Hazard

SCRIPT, TEX, FORMULA = "<script>alert(1)</script>", "$x^2$", "=1+1"


@pytest.fixture(scope="session")
def feeder():
    """Bus 1 feeds 30 MW at bus 2 through branch 1, and 10 MW more at bus 3 through branch 2."""

    def make(**changes):
        return gp.Network(
            "feeder",
            buses={"id": [1, 2, 3], "demand_mw": [0, 30, 10], "x": [0, 40, 40], "y": [0, 0, 30]},
            branches={"id": [1, 2], "from_bus": [1, 3], "to_bus": [2, 2], "x_pu": 0.1, "rating_mva": 50},
            gens={"id": [1], "bus": [1], "p_max_mw": [100]},
        ).copy(**changes)

    return make


@pytest.fixture(scope="session")
def assess_feeder(feeder):
    """Expected shed: 0.1 · 40 + 0.9 · 0.2 · 10 = 5.8 MW."""

    def run(net=None, **arguments):
        hazard = Hazard("storm", probabilities={"branch:1": 0.1, "branch:2": 0.2})
        return gp.assess(net or feeder(), hazard, workers=0, **arguments)

    return run


@pytest.fixture(scope="session")
def coupled():
    return gp.assess("rts79-gas14", "m7.25", max_solves=100, gas="transport", workers=0)


@pytest.fixture(scope="session")
def odd_names():
    """An assessment with markup, TeX or a formula wherever a user can write."""
    ids, broken = [SCRIPT, TEX, FORMULA], r"$\nope{$ 北京 " + "\x07"
    net = gp.Network(
        f"</title>{SCRIPT}",
        description='"><img src=x onerror=alert(1)>',
        buses={"id": ["a", *ids], "demand_mw": [0, 30, 20, 10], "name": ["", "", broken, SCRIPT]},
        branches={"id": ids, "from_bus": "a", "to_bus": ids, "x_pu": 0.1, "name": ids[::-1]},
        gens={"id": [1], "bus": ["a"], "p_max_mw": [100]},
    )
    chances = {f"branch:{name}": 0.1 for name in ids}
    hazard = Hazard(SCRIPT, description=SCRIPT, notes=[SCRIPT + "W" * 200], probabilities=chances)
    return gp.assess(net, hazard, workers=0)


class Page(HTMLParser):
    """The tags of a report, and its text: all of it, that in pictures, and that of each table row."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.ids, self.words, self.drawn, self.rows, self.open = [], [], [], [], [], []
        self.source = source
        self.feed(source)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.open.append(tag)
        self.ids += [value for name, value in attributes if name == "id"]
        self.rows += [[]] if tag == "tr" else []

    def handle_endtag(self, tag):
        while self.open.pop() != tag:
            pass

    def handle_data(self, data):
        if (data := " ".join(data.split())) and not {"style", "script"} & {*self.open}:
            self.words.append(data)
            if "svg" in self.open:
                self.drawn.append(data)
            if "tr" in self.open:
                self.rows[-1].append(data)


@pytest.fixture
def page(tmp_path):
    def write(result):
        write_report(result, tmp_path / "report.html")
        found = Page((tmp_path / "report.html").read_text("utf-8"))
        assert not re.search(r"\b(nan|inf|None)\b", found.text)
        assert len(set(found.ids)) == len(found.ids)
        return found

    return write


class Browser:
    """Headless Chromium, driven by its DevTools protocol over a pipe."""

    def __init__(self, program, profile):
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
        flags += " --disable-component-update --disable-sync --remote-debugging-pipe"
        flags += " --no-sandbox" * (os.geteuid() == 0)
        on_3_and_4 = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        command = [*on_3_and_4, program, *flags.split(), f"--user-data-dir={profile}"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.unread, self.events, self.calls, self.session = b"", [], 0, {}
        page = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **page)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def read(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "Chromium has stopped"
            self.unread += chunk
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params} | self.session
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self.read()).get("id") != self.calls:
            pass
        return answer["result"]

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, path, width=1280):
        """Load a file. Gives the addresses that it asked for, and all that reached the console."""
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.is_phone = width < 600
        self.call("Emulation.setTouchEmulationEnabled", enabled=self.is_phone, maxTouchPoints=2)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.read()
        self.evaluate("0")
        asked = [event["request"]["url"] for event in self.seen("Network.requestWillBeSent")]
        console = self.seen("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        return [url for url in asked if url != path.as_uri()], console

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def wait_for(self, expression):
        """Its value once that is truthy, or else 0."""
        repeat = f"const t = setInterval(() => (v = {expression}) && (clearInterval(t), done(v)), 10)"
        poll = f"new Promise(done => {{ {repeat}; setTimeout(done, 2e4, 0) }})"
        answer = self.call("Runtime.evaluate", expression=poll, awaitPromise=True, returnByValue=True)
        return answer["result"]["value"]

    def mouse(self, kind, x, y, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def touch(self, *steps):
        """Each step is the place of each finger. They lift after the last."""
        for i, fingers in enumerate([*steps, ()]):
            points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(fingers)]
            kind = "End" if not fingers else "Move" if i else "Start"
            self.call("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)

    def press(self, x, y):
        """A tap on a phone, or else a click."""
        if self.is_phone:
            return self.touch([(x, y)])
        self.mouse("Moved", x, y)
        for kind in ("Pressed", "Released"):
            self.mouse(kind, x, y, button="left", clickCount=1)

    def enter(self):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key="Enter", text="\r", windowsVirtualKeyCode=13)

    def close(self):
        self.process.terminate()
        self.process.communicate()


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or os.name != "posix":
        pytest.skip("needs Chromium on the PATH")
    running = Browser(program, tmp_path_factory.mktemp("profile"))
    yield running
    running.close()
