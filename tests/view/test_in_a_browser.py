"""Pages as Chromium draws them. It has only software for 3-D here, so each takes many seconds."""

import numpy as np
import pytest
from PIL import Image

from browser import chromium
from manta import EKF, MonteCarlo, Sim, Trajectory, vehicles
from manta.control import MultirotorController
from manta.planets import Site
from manta.realtime import Loop
from view.rig import MARKUP, thrown

pytestmark = pytest.mark.long
TIME_BOX = ".mantine-NumberInput-input"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile"), patience=240, width=480, height=360) as opened:
        yield opened


def picture(browser, folder, played=None):
    """The middle of the picture, after so many seconds of playing."""
    # The notice that the drawing is done in software would cover it.
    browser.evaluate("document.querySelectorAll('.mantine-Notifications-root').forEach(e => e.style.display = 'none')")
    # Until the first entry pauses it, the page writes its own time into the box, which can spoil that entry.
    for _ in range(0 if played is None else 2):
        browser.evaluate(f"document.querySelector('{TIME_BOX}').select()")
        browser.call("Input.insertText", text=str(played))
    frames = "(async () => { for (let i = 0; i < 8; i++) await new Promise(requestAnimationFrame) })()"
    browser.call("Runtime.evaluate", expression=frames, awaitPromise=True)
    assert played is None or float(browser.evaluate(f"document.querySelector('{TIME_BOX}').value")) == played
    browser.screenshot(file := folder / f"at_{played}.png")
    return np.asarray(Image.open(file).convert("RGB"), float)[70:300]


def orange_pixels(image):
    red, green, blue = image.transpose(2, 0, 1)
    return np.count_nonzero((red > 180) & (red > green + 30) & (green > blue))


def assert_kept_to_itself(browser, url):
    """A request that the page's policy blocks is an error in the log."""
    events = [(event.get("method"), event.get("params")) for event in browser.events]
    asked = {each["request"]["url"] for method, each in events if method == "Network.requestWillBeSent"}
    assert {each for each in asked if not each.startswith(("data:", "blob:"))} == {url}
    assert [each for method, each in events if method == "Runtime.exceptionThrown"] == []
    assert [x for method, x in events if method == "Log.entryAdded" and x["entry"]["level"] == "error"] == []
    assert browser.evaluate("typeof hacked") == "undefined"
    assert browser.each("img[src=x]") == []


def test_a_saved_flight_plays_offline(browser, tmp_path):
    world = Site(47, 8).world()
    world.add_craft(vehicles.quadcopter(), position=(0, 0, 0.1))
    pilot = MultirotorController(world, waypoints=[(5, 0, 2)])
    flight = Sim(world, seed=1).run(1.5, dt=0.004, controller=pilot, estimator=EKF(world))
    browser.open(url := flight.view(tmp_path / "flight.html").url, TIME_BOX)
    standing, flying = (picture(browser, tmp_path, played) for played in (0.01, 1.2))
    # The arrows of thrust have grown.
    assert orange_pixels(flying) > orange_pixels(standing) + 20
    assert np.abs(flying - standing).mean() > 1
    assert_kept_to_itself(browser, url)


def test_names_stay_text_in_a_served_page(browser, tmp_path):
    own = Trajectory(np.arange(2.0), {f"{name}.position": np.eye(3)[:2] for name in (MARKUP, "other")})
    with own.view(launch_client=False) as viewer:
        browser.open(viewer.url, TIME_BOX)
    assert orange_pixels(picture(browser, tmp_path, 0.5)) > 100
    assert MARKUP in browser.each(".caption")[0]
    assert_kept_to_itself(browser, viewer.url)


def test_a_cloud_plays_offline_under_its_worlds_name(browser, tmp_path):
    study = MonteCarlo(thrown(name=MARKUP), dt=0.1, duration=1, vary={"velocity": np.eye(3)}, record=["position"])
    browser.open(url := study.run(3, seed=0).view(tmp_path / "cloud.html").url, TIME_BOX)
    early, late = (picture(browser, tmp_path, played) for played in (0.1, 0.9))
    assert np.count_nonzero(np.abs(late - early).max(axis=2) > 40) > 10
    assert browser.evaluate("document.title") == MARKUP
    assert_kept_to_itself(browser, url)


def test_a_live_view_moves_once_its_loop_runs(browser, tmp_path):
    loop = Loop(Sim(thrown(gravity=(0, 0, -0.01))), rate=100)
    with loop.view(launch_client=False) as viewer:
        browser.open(viewer.url, ".caption")
        resting = picture(browser, tmp_path)
        loop.run(1.0)
        assert np.count_nonzero(np.abs(picture(browser, tmp_path) - resting).max(axis=2) > 40) > 100
        assert_kept_to_itself(browser, viewer.url)
