"""Reads a saved page as its player would, with nothing of manta's."""

import base64
import html
import re
from dataclasses import dataclass, field

import msgspec
import numpy as np
import zstandard

from support import rotation


@dataclass
class Node:
    kind: str
    props: dict
    position: tuple = (0.0, 0.0, 0.0)
    wxyz: tuple = (1.0, 0.0, 0.0, 0.0)
    visible: bool = True
    pose: np.ndarray = field(default_factory=lambda: np.eye(4))

    def points(self):
        """Its vertices in the scene."""
        own = self.props["vertices" if "vertices" in self.props else "points"].reshape(-1, 3).astype(float)
        return own * self.props["scale"] @ self.pose[:3, :3].T + self.pose[:3, 3]

    def middle(self):
        points = self.points()
        return (points.min(axis=0) + points.max(axis=0)) / 2

    def radius(self):
        return np.linalg.norm(self.points() - self.middle(), axis=1).max()


class Page:
    def __init__(self, file):
        self.text = file.read_text("utf-8")
        data = base64.b64decode(re.search('__VISER_EMBED_DATA__="([^"]*)"', self.text)[1])
        whole = zstandard.ZstdDecompressor().decompress(data[8:])
        end = 8 + int.from_bytes(whole[:8], "little")
        recording, self._buffers = msgspec.msgpack.decode(whole[8:end]), []
        for length in recording["binaryBufferLengths"]:
            start = -(-end // 8) * 8
            self._buffers.append(whole[start : (end := start + length)])
        self.messages, self.duration = recording["messages"], recording["durationSeconds"]
        self.frames = sorted({time for time, _ in self.messages})
        self.caption = html.unescape(
            re.sub("<[^>]*>", "", self.text.rpartition('class="caption"')[2].partition(">")[2])
        )

    def _decoded(self, props):
        def decoded(value):
            is_array = isinstance(value, dict) and "__binary_index" in value
            return np.frombuffer(self._buffers[value["__binary_index"]], value["dtype"]) if is_array else value

        return {key: decoded(value) for key, value in props.items()}

    def at(self, played=np.inf):
        """The nodes that can be seen after so many seconds of playing."""
        nodes = {}
        for message in (each for time, each in self.messages if time <= played + 1e-9):
            if "props" in message:
                nodes[message["name"]] = Node(message["type"].removesuffix("Message"), self._decoded(message["props"]))
            elif (node := nodes.get(message.get("name"))) is not None:
                node.props |= self._decoded(message.get("updates", {}))
                vars(node).update({key: message[key] for key in ("position", "wxyz", "visible") if key in message})
        for name, node in sorted(nodes.items(), key=lambda item: item[0].count("/")):
            node.pose[:3, :3], node.pose[:3, 3] = rotation(node.wxyz), node.position
            if parent := nodes.get(name.rpartition("/")[0]):
                node.pose, node.visible = parent.pose @ node.pose, node.visible and parent.visible
        return Scene(node for node in nodes.values() if node.visible)


class Scene(list):
    def of_kind(self, kind):
        return [node for node in self if node.kind == kind]

    def painted(self, colour, opacity=None):
        meshes = self.of_kind("Mesh")
        return [x for x in meshes if tuple(x.props["color"]) == colour and x.props["opacity"] == opacity]

    def only(self, colour, opacity=None):
        (node,) = self.painted(colour, opacity)
        return node

    def path(self):
        """The ends of every stretch of every path."""
        return np.vstack([node.points() for node in self.of_kind("LineSegments")])


def saved(viewed, folder, **options):
    viewed.view(folder / "page.html", **options)
    return Page(folder / "page.html")
