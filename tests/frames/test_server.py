"""The graph page's server, without a browser."""

import json
import re
import webbrowser
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from frames.moving_trees import hang
from manta.frames import Button, Frame, FrameContainer


def ask(server, method, path, **headers):
    with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=10)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def token_of(server):
    return re.search(r'name="token" content="([^"]+)"', ask(server, "GET", "/")[1])[1]


def test_a_button_fires_only_on_a_post_with_the_token_of_its_own_page():
    container, presses = FrameContainer("world"), []
    options = {"port": 0, "buttons": [Button("Go", lambda: presses.append(1))]}
    with container.show_frames_graph(**options) as server, container.show_frames_graph(**options) as other:
        token = token_of(server)
        assert ask(server, "GET", "/buttons/0", X_Token=token)[0] == 404
        assert ask(server, "POST", "/buttons/0")[0] == 403
        assert ask(server, "POST", "/buttons/0", X_Token=token_of(other))[0] == 403
        assert ask(server, "POST", "/buttons/0", X_Token="é")[0] == 403
        assert ask(server, "POST", "/buttons/0", X_Token=token, Host="elsewhere.invalid")[0] == 403
        assert ask(server, "POST", "/buttons/1", X_Token=token)[0] == 404
        assert presses == []
        assert ask(server, "POST", "/buttons/0", X_Token=token)[0] == 200
        assert presses == [1]


def test_it_answers_only_on_loopback_and_under_its_own_name():
    with FrameContainer("world").show_frames_graph(port=0) as server:
        assert server._server.socket.getsockname()[0] == "127.0.0.1"
        assert ask(server, "GET", "/", Host="localhost:8000")[0] == 200
        for host in ("elsewhere.invalid", "localhost.elsewhere.invalid", ""):
            assert {ask(server, "GET", path, Host=host)[0] for path in ("/", "/graph.json")} == {403}
        assert ask(server, "GET", "/index.html")[0] == 404


def test_a_port_is_held_until_the_server_is_closed(monkeypatch):
    container, opened = FrameContainer("world"), []
    monkeypatch.setattr(webbrowser, "open_new_tab", opened.append)
    with container.show_frames_graph(port=0) as server:
        port = urlsplit(server.url).port
        assert ask(server, "GET", "/")[0] == 200
        with pytest.raises(OSError, match=f"port {port}.*port=0"):
            container.show_frames_graph(port=port)
    server.close()
    with container.showFramesGraph(port=port, launch_client=True) as again:
        assert opened == [again.url] == [server.url]


def test_a_connection_that_outlives_the_server_fires_nothing():
    presses = []
    with FrameContainer("world").show_frames_graph(port=0, buttons=[Button("Go", lambda: presses.append(1))]) as server:
        early = HTTPConnection(urlsplit(server.url).netloc, timeout=10)
        early.connect()
        token = token_of(server)
    with closing(early):
        early.request("POST", "/buttons/0", headers={"X-Token": token})
        with pytest.raises(ConnectionError):
            early.getresponse()
    assert presses == []


def test_numbers_never_clash_with_given_labels():
    container = FrameContainer("world")
    for name in "abab":
        hang(name, container.root())
    with container.show_frames_graph(port=0, label_map={"a": 2, 3: "5", "later": "L"}) as server:
        labels = [frame["label"] for frame in json.loads(ask(server, "GET", "/graph.json")[1])["frames"]]
    assert labels == ["0", "2", "6", "5", "4"]


def test_a_huge_tree_is_drawn_in_part():
    container = FrameContainer("world")
    for _ in range(6000):
        Frame("speck", container)
    with container.show_frames_graph(port=0) as server:
        graph = json.loads(ask(server, "GET", "/graph.json")[1])
    assert (len(graph["frames"]), graph["total"]) == (5000, 6001)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"coloring": "depth"}, ValueError),
        ({"port": 70000}, ValueError),
        ({"port": "80"}, TypeError),
        ({"title": None}, TypeError),
        ({"label_map": ["a"]}, TypeError),
        ({"label_map": {1.5: "a"}}, TypeError),
        ({"buttons": [("Go", print)]}, TypeError),
    ],
)
def test_a_bad_option_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        FrameContainer("world").show_frames_graph(**{"port": 0} | options)


def test_a_button_needs_something_to_call():
    with pytest.raises(TypeError, match="must be callable"):
        Button("Go", None)
