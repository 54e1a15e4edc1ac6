"""The graph page, as a browser shows it. The tests of its layout leave a screenshot in their temporary folder."""

import itertools

import numpy as np
import pytest

from browser import chromium
from frames.moving_trees import hang
from manta.frames import Button, Frame, FrameContainer, PrescribedFrameToFrame

FILL, STROKE = "getComputedStyle(e).fill", "getComputedStyle(e).stroke"


class Camera(Frame):
    pass


class Hinge(PrescribedFrameToFrame):
    pass


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def rover():
    container = FrameContainer("world")
    body = hang("body", container.root())
    Hinge(hang("mast", body), Camera("camera", container))
    hang("wheel", body)
    return container


def fleet():
    container, rng = FrameContainer("world"), np.random.default_rng(0)
    words = ["arm", "imu", "wheel", "thruster", "solar_panel", "gps", "boom"]
    for index in range(1, 100):
        frame = (Camera if index % 9 == 0 else Frame)(f"{rng.choice(words)}_{index}", container)
        (Hinge if index % 5 == 0 else PrescribedFrameToFrame)(container.frames()[rng.integers(index)], frame)
    return container


def pattern(values):
    """Which values are alike: 'abab' for the first and third, and the second and fourth."""
    return "".join("abcdefgh"[list(dict.fromkeys(values)).index(value)] for value in values)


def test_coloring_by_type(browser):
    with rover().show_frames_graph(port=0, label_map={"mast": "M", 0: "origin"}) as server:
        browser.open(server.url, ".frame")
        assert browser.evaluate("document.title") == "Frame layer"
        assert browser.each(".name") == ["world", "body", "mast", "camera", "wheel"]
        assert browser.each(".label") == ["origin", "1", "M", "3", "4"]
        assert pattern(browser.each(".frame rect", FILL)) == "aaaba"
        assert pattern(browser.each(".edge", STROKE)) == "aaba"
        assert browser.each("#legend li") == ["Frame", "Camera", "PrescribedFrameToFrame", "Hinge"]
        asked = [
            event["params"]["request"]["url"]
            for event in browser.events
            if event["method"] == "Network.requestWillBeSent"
        ]
        assert server.url + "graph.json" in asked
        assert [url for url in asked if not url.startswith((server.url, "data:"))] == []
        assert [
            event for event in browser.events if event["method"] in ("Runtime.exceptionThrown", "Log.entryAdded")
        ] == []


def test_coloring_by_valency(browser):
    with rover().show_frames_graph(port=0, coloring="valency") as server:
        browser.open(server.url, ".frame")
        fills = browser.each(".frame rect", FILL)
        assert pattern(fills) == "abcaa"
        assert browser.each("#legend li") == ["1 edge", "2 edges", "3 edges"]
        assert browser.each("#legend i", "e.style.color") == [fills[0], fills[2], fills[1]]


def test_the_page_follows_frames_and_chains_as_they_come_and_go(browser):
    container = rover()
    world, body, _, camera, wheel = container.frames()
    chains = [wheel.frame_to_frame(camera), world.oriented_frame_to_frame(camera), body.frame_to_frame(body)]
    with container.show_frames_graph(port=0) as server:
        browser.open(server.url, ".frame")
        assert browser.each(".chain") == []
    with container.show_frames_graph(port=0, chains=True) as server:
        browser.open(server.url, ".frame")
        assert pattern(browser.each(".chain", STROKE)) == "abb"
        assert min(browser.each(".chain", "e.getTotalLength()")) > 20
        del chains[1:]
        Frame("spare", container)
        hang("hub", wheel)
        browser.wait_for("document.querySelectorAll('.frame').length == 7")
        assert browser.each(".name")[-2:] == ["hub", "spare"]
        assert (len(browser.each(".edge")), len(browser.each(".chain"))) == (5, 1)
    browser.wait_for("document.getElementById('status').textContent.includes('does not answer')")


def test_a_button_fires_its_callback_and_shows_a_failure(browser, caplog):
    container = rover()
    buttons = [Button("Fail", lambda: 1 / 0), Button("Grow", lambda: hang("twig", container.root()))]
    with container.show_frames_graph(port=0, buttons=buttons) as server:
        browser.open(server.url, ".frame")
        assert browser.each("button") == ["Fail", "Grow"]
        browser.click("button:first-child")
        browser.wait_for("document.getElementById('status').textContent == 'ZeroDivisionError: division by zero'")
        assert "'Fail' failed" in caplog.text
        browser.click("button:last-child")
        browser.wait_for("document.querySelectorAll('.frame').length == 6")
        assert len(container.lookup_frame("twig")) == 1


def test_html_stays_text(browser):
    html = '</script><img src=x onerror="document.title=1"><b>&amp;'
    container = FrameContainer(html)
    PrescribedFrameToFrame(container.root(), type(html, (Frame,), {})("child", container))
    with container.show_frames_graph(port=0, title=html, label_map={1: html}, buttons=[Button(html, print)]) as server:
        browser.open(server.url, ".frame")
        assert browser.each("title:not(svg *), h1, button, .frame:first-child .name") == [html] * 4
        assert browser.each(".label")[1] == browser.each("#legend li")[1] == html
        assert browser.each("img, b") == []


@pytest.mark.parametrize(("make", "count"), [(rover, 5), (fleet, 100)])
def test_every_frame_is_readable_without_scrolling(browser, make, count, tmp_path):
    container = make()
    _alive = container.frames()[-1].frame_to_frame(container.frames()[3])
    with container.show_frames_graph(port=0, chains=True, buttons=[Button("Step", print)]) as server:
        browser.open(server.url, ".frame")
        browser.screenshot(tmp_path / f"{count}_frames.png")
        boxes = browser.each(".frame", "e.getBoundingClientRect().toJSON()")
        assert len(boxes) == count
        assert all(0 < box["left"] < box["right"] < 1440 and 0 < box["top"] < box["bottom"] < 1000 for box in boxes)
        for a, b in itertools.permutations(boxes, 2):
            assert not (a["left"] <= b["left"] < a["right"] and a["top"] < b["bottom"] and b["top"] < a["bottom"])
        assert min(browser.each(".name", "parseFloat(getComputedStyle(e).fontSize) * e.getScreenCTM().a")) >= 10
