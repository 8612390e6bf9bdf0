"""The page holds what the plan says, and works under a real browser's mouse and fingers."""

import itertools
import json
import re
import shutil
import subprocess

import pytest

import optdeploy
from optdeploy.cli.answer import Outputs, answer
from optdeploy.core import NotApplicable
from optdeploy.files.formats.page import page_text
from tests.files.drawing_support import HOSTILE, ONE, ROUND_THE_WALL, TOUR, result_of, rooms, served_rooms

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --window-size=1200,900 --remote-debugging-pipe"


def data_of(instance, result, path):
    optdeploy.plot(instance, result, path)
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"))[1])


@pytest.mark.parametrize("problem", ["charger-cover", "sensor-cover", "joint", "mlcc", "tour"])
def test_the_page_names_the_plans_servers(frozen, tmp_path, problem):
    instance = optdeploy.load(frozen / f"{problem}.instance.json")
    result = optdeploy.load_result(frozen / f"{problem}.result.json")
    marks = data_of(instance, result, tmp_path / "page.html")["marks"]
    shown = {mark["name"]: [marks[k]["name"] for k in mark["servers"]] for mark in marks if "servers" in mark}
    rows = [row for row in optdeploy.plan(instance, result) if row["kind"] == "point"]
    assert shown == {row["id"]: [name.removeprefix("relay ") for name in row["served_by"]] for row in rows}
    assert not re.search(r"https?:|src=|href=|@import", (tmp_path / "page.html").read_text("utf-8"))
    bare = data_of(instance, None, tmp_path / "bare.html")["marks"]
    assert [mark["name"] for mark in bare if mark["kind"] == "point"] == list(instance.points.ids)


def test_the_page_says_what_is_wrong_with_a_charger(tmp_path):
    instance = rooms(reach=6, beam=90)
    solution = {"chargers": [{"x": 14.5, "y": 5, "heading": -90}, {"x": 5, "y": 3}]}
    marks = data_of(instance, result_of(instance, solution), tmp_path / "page.html")["marks"]
    faults = [mark.get("fault") for mark in marks]
    assert faults == ["is inside wall 2", "has no heading", None, "not served", "not served"]
    assert "heading 270.0° clockwise from north, beam 90°" in marks[0]["facts"]


def test_the_pages_route_bends_at_the_wall(tmp_path):
    instance = rooms("tour", **TOUR)
    data = data_of(instance, result_of(instance, ROUND_THE_WALL), tmp_path / "page.html")
    (route,) = data["layers"][-1]["lines"]
    assert route[2:4] == pytest.approx([10 - data["origin"][0], -data["origin"][1]])


@pytest.mark.parametrize("problem", ["set-cover", "orienteering", "links"])
def test_a_page_without_positions_is_refused_before_solving(frozen, tmp_path, problem):
    if problem == "links":
        parts = {"sites": [{"id": "s"}], "links": [{"site": "s", "point": "p", "distance": 1}]}
        instance = optdeploy.load([{"id": "p"}], problem="charger-cover", parameters={"reach": 2}, **parts)
    else:
        instance = optdeploy.load(frozen / f"{problem}.instance.json")
    with pytest.raises(NotApplicable, match=r"no map|needs the positions"):
        answer(instance, "auto", Outputs(False, tmp_path / "result.json", tmp_path / "page.html"))
    assert not list(tmp_path.iterdir())


class Browser:
    """Chromium, driven through its debugging pipe, which it expects on descriptors 3 and 4."""

    def __init__(self, profile):
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM]
        command += [*FLAGS.split(), f"--user-data-dir={profile}", "about:blank"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.numbers, self.session, self.events = itertools.count(1), {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Runtime.enable")
        self.call("Page.enable")

    def receive(self):
        characters = iter(lambda: self.process.stdout.read(1) or pytest.fail("the browser has ended"), b"\0")
        message = json.loads(b"".join(characters))
        assert "error" not in message and message.get("method") != "Runtime.exceptionThrown", message
        self.events.append(message.get("method"))
        return message

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (message := self.receive()).get("id") != request["id"]:
            pass
        return message["result"]

    def open(self, path):
        self.value("0")
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while "Page.loadEventFired" not in self.events:
            self.receive()

    def value(self, expression):
        """Once the page has been painted."""
        painted = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        script = f"{painted}.then(() => ({expression}))"
        reply = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def place_of(self, name):
        x, y = self.value(f"pixelOf(marks.find((mark) => mark.name === {json.dumps(name)}))")
        return x, y + self.value("map.getBoundingClientRect().top")

    def mouse(self, kind, x, y, **details):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **details)

    def drag(self, start, end):
        for kind, at in (("Pressed", start), ("Moved", end), ("Released", end)):
            self.mouse(kind, *at, button="left", clickCount=1)

    def touch(self, kind, *fingers):
        points = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(fingers)]
        self.call("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)

    def tip(self):
        return self.value("tip.hidden ? [] : tip.innerText.split('\\n')")

    def close(self):
        self.process.communicate(timeout=60)  # it leaves when its pipe closes


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs chromium")
    yield (browser := Browser(tmp_path_factory.mktemp("profile")))
    browser.close()


@pytest.fixture
def page(chromium, tmp_path):
    optdeploy.plot(instance := served_rooms(), result_of(instance, ONE), tmp_path / "page.html")
    chromium.open(tmp_path / "page.html")
    return chromium


def test_hovering_tells_who_serves_whom_and_names_stay_text(page):
    page.mouse("Moved", *page.place_of(HOSTILE))
    name, place, margin, move, *servers = page.tip()
    assert (name, place) == (HOSTILE, "x 12.000 m, y 4.000 m")
    assert float(margin.split()[1]) == pytest.approx(6 / 10 ** (3 / 20) - 4, abs=1e-3)
    assert (move, servers) == ("its chargers may move 0.247 m", ["served by 1:", "charger 1, wall loss 3 dB"])
    page.mouse("Moved", *page.place_of("installed 1"))
    assert page.tip()[2:] == ["id <i>old", "reach 4 m", "serves 1:", "far, wall loss 0 dB"]
    assert page.value("document.querySelectorAll('b, i').length") == 0
    assert page.value("document.querySelector('h1').textContent").startswith(HOSTILE)
    page.mouse("Moved", 300, 100)
    assert page.tip() == []


def pixels_to_a_metre(page):
    """By the marks, once the scale bar is seen to agree."""
    measured = (page.place_of(HOSTILE)[0] - page.place_of("near")[0]) / 7
    assert page.value("scale.offsetWidth / parseFloat(scale.textContent)") == pytest.approx(
        measured, rel=0.02
    )
    return measured


def test_the_wheel_zooms_about_the_pointer_dragging_pans_and_buttons_work(page):
    (x, y), fitted = page.place_of("near"), pixels_to_a_metre(page)
    page.mouse("Wheel", x, y, deltaX=0, deltaY=-400)
    zoomed = pixels_to_a_metre(page)
    assert zoomed > 2 * fitted
    assert page.place_of("near") == pytest.approx((x, y), abs=2)
    page.drag((500, 300), (620, 350))
    assert page.place_of("near") == pytest.approx((x + 120, y + 50), abs=2)
    for button, expected in (("in", 2 * zoomed), ("out", zoomed), ("fit", fitted)):
        box = page.value(f"document.getElementById('{button}').getBoundingClientRect().toJSON()")
        page.drag(*[(box["x"] + 9, box["y"] + 9)] * 2)
        assert pixels_to_a_metre(page) == pytest.approx(expected)


def test_a_pinch_zooms_and_a_tap_tells(page):
    (x, y), fitted = page.place_of("near"), pixels_to_a_metre(page)
    page.touch("Start", (x - 50, y), (x + 50, y))
    page.touch("Move", (x - 150, y), (x + 150, y))
    page.touch("End")
    assert pixels_to_a_metre(page) == pytest.approx(3 * fitted, rel=0.02)
    page.touch("Start", (x, y))
    page.touch("End")
    assert page.tip()[0] == "near"


def test_the_heat_map_is_painted_and_tells_its_level(page):
    page.value("unpacking")

    def at(x, y):
        pixel = page.value(f"pixelOf({{at: [{x} - origin[0], {y} - origin[1]]}})")
        page.mouse("Moved", pixel[0], pixel[1] + page.value("map.getBoundingClientRect().top"))
        red, _, blue, _ = page.value(f"[...pen.getImageData(...{pixel}, 1, 1).data]")
        return page.value("where.textContent").split(": ")[1], red > blue

    level, is_yellow = at(3.5, 3)
    assert is_yellow and float(level.removesuffix(" dB")) == pytest.approx(2.29, abs=0.35)  # 6 m over 4.61 m
    assert at(5, 8.5) == ("under \N{MINUS SIGN}9.8 dB", False)


def test_hovering_in_a_region_tells_of_it_but_not_in_its_hole(chromium, tmp_path):
    polygon = [[[3, 1], [9, 1], [9, 6], [3, 6]], [[4, 2], [6, 2], [6, 4], [4, 4]]]
    parts = {"format": 3, "regions": [{"id": HOSTILE, "polygon": polygon}]}
    instance = rooms(points=[{"x": 9, "y": 9}], parts=parts, reach=6)
    (tmp_path / "page.html").write_text(page_text(instance, ONE, "", []), "utf-8")
    chromium.open(tmp_path / "page.html")
    for (x, y), expected in [((3.5, 5), [HOSTILE, "served by 1:", "charger 1"]), ((5, 3), [])]:
        x, y = chromium.value(f"pixelOf({{at: [{x} - origin[0], {y} - origin[1]]}})")
        chromium.mouse("Moved", x, y + chromium.value("map.getBoundingClientRect().top"))
        assert [
            line for line in chromium.tip() if not line.startswith(("margin", "its chargers"))
        ] == expected
