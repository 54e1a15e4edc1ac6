"""Servers keep to the loopback interface, leave nothing behind, and never disturb a loop."""

import gc
import http.client
import socket
import subprocess
import sys
import threading
import time
import types
import weakref
import webbrowser
from urllib.parse import urlsplit

import pytest
import viser

from manta import EKF, Sim, SimulationError
from manta._view import live
from manta.ir import log
from manta.realtime import Loop
from support import custom, push
from view.rig import gps, throw, thrown

QUIET = {"launch_client": False}
each_server = pytest.mark.parametrize("make", [throw, lambda: Loop(Sim(thrown()), rate=100)], ids=["page", "live"])


def fetch(url, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def servers(monkeypatch):
    """Each of viser's servers that is started."""
    started, start = [], viser.ViserServer
    monkeypatch.setattr(viser, "ViserServer", lambda **options: started.append(start(**options)) or started[-1])
    return started


@pytest.fixture
def shown(monkeypatch):
    """Each instant that a live view draws, with the name of the thread that drew it."""
    instants, show = [], live.Animator.show

    def spy(animator, instant):
        show(animator, instant)
        instants.append((instant, threading.current_thread().name))

    monkeypatch.setattr(live.Animator, "show", spy)
    return instants


@each_server
def test_a_closed_viewer_leaves_no_thread_port_or_server_and_has_printed_nothing(make, servers, capsys):
    before = set(threading.enumerate())
    with make().view(**QUIET) as viewer:
        assert viewer.url.startswith("http://127.0.0.1:")
        assert fetch(viewer.url)[0] == 200
    viewer.close()
    viewer.wait()
    eventually(lambda: set(threading.enumerate()) <= before)
    socket.create_server(("127.0.0.1", urlsplit(viewer.url).port)).close()
    assert [server.get_host() for server in servers] == ["127.0.0.1"]
    server = weakref.ref(servers.pop())
    gc.collect()
    assert server() is None
    assert capsys.readouterr() == ("", "")


@each_server
def test_a_port_that_is_taken_is_refused(make):
    before = set(threading.enumerate())
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(OSError, match="port=0 takes any free one"):
        make().view(port=taken.getsockname()[1], **QUIET)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("host", ["", "\0", "\ud800"])
def test_a_host_that_is_no_address_is_refused_before_anything_is_bound(host, servers):
    with pytest.raises(ValueError, match="host must be an address"):
        throw().view(host=host, **QUIET)
    assert servers == []


def test_the_served_page_is_whole_and_only_for_this_machines_names():
    with throw().view(**QUIET) as viewer:
        assert "__VISER_EMBED_DATA__" in fetch(viewer.url)[1]
        assert (fetch(viewer.url, "/other")[0], fetch(viewer.url, Host="example.invalid")[0]) == (404, 403)


def test_the_browser_is_opened_or_its_lack_is_told(monkeypatch):
    opened = []
    monkeypatch.setattr(webbrowser, "open_new_tab", lambda url: opened.append(url))
    with pytest.warns(RuntimeWarning, match="no browser could be opened"):
        viewer = throw().view()
    with viewer:
        assert opened == [viewer.url]
        threading.Timer(0.01, viewer.close).start()
        viewer.wait()


@pytest.mark.long
def test_a_script_that_ends_waits_until_the_browser_has_the_page():
    script = f"""
import sys, webbrowser
sys.path[:0] = {sys.path!r}
from view.rig import throw
webbrowser.open_new_tab = lambda url: True
print(throw().view().url, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as process:
        url = process.stdout.readline().strip()
        time.sleep(1.0)
        assert fetch(url)[1].rstrip().endswith("</html>")
        assert process.wait(timeout=20) == 0


def test_a_notebook_holds_the_page_itself_with_no_server(monkeypatch):
    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(webbrowser, "open_new_tab", pytest.fail)
    viewer = throw().view()
    assert viewer.url is None
    assert viewer._repr_html_().startswith('<iframe srcdoc="&lt;!doctype html&gt;')
    with Loop(Sim(thrown()), rate=100).view() as viewer:
        assert f'src="{viewer.url}"' in viewer._repr_html_()


def test_a_live_view_cannot_be_shared(servers, monkeypatch):
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *arguments: pytest.fail("it has asked for a tunnel"))
    with Loop(Sim(thrown()), rate=100).view(**QUIET):
        assert servers[0].request_share_url() is None


def test_a_live_view_follows_a_loop_from_its_own_thread_and_changes_no_bit(shown):
    world = thrown(gps())
    sim = Sim(world, seed=1)
    loop = Loop(sim, rate=100, estimator=EKF(world))
    with loop.view(**QUIET), loop:
        eventually(lambda: len(shown) > 3)
    instant, thread = shown[3]
    assert thread == "manta viewer"
    assert instant.truth["ball.position"] == pytest.approx((3 * instant.time, 0, 5 - 5 * instant.time**2))
    assert instant.estimate["ball.position"] == pytest.approx(instant.truth["ball.position"], abs=1)
    alone = Sim(world, seed=1)
    alone.step_n(0.01, round(sim.time * 100))
    assert alone.x.tolist() == sim.x.tolist()


def test_a_live_view_leaves_a_loops_error_to_its_owner(shown):
    failing = custom(lambda self, ctx: push((log(0.05 - ctx.t), 0, 0)))
    loop = Loop(Sim(thrown(failing)), rate=100)
    with loop.view(**QUIET):
        loop.start()
        eventually(lambda: not loop.running and shown[-1][0].time > 0.03)
        time.sleep(0.1)
    with pytest.raises(SimulationError):
        loop.stop()


def test_a_page_served_as_localhost_answers_to_no_foreign_name_either():
    with throw().view(host="localhost", launch_client=False) as viewer:
        assert (fetch(viewer.url)[0], fetch(viewer.url, Host="example.invalid")[0]) == (200, 403)
