"""The visuals of a URDF file, as meshes."""

from pathlib import Path

import numpy as np

from .._base.optional import require
from .._base.text import MAX_BYTES
from ..craft._urdf.shapes import Shape, Shapes
from .figure import Paint
from .meshes import Mesh, box, cylinder, ellipsoid
from .pen import SHELL
from .sketch import UrdfSketch

MOST_TRIANGLES = 500_000
_FORMATS = ("stl", "obj", "ply", "glb", "dae")


def link_meshes(urdf: UrdfSketch, notes: list[str]) -> dict[int, list[tuple[Paint, Mesh]]]:
    """By the number of the part at each link. A link whose visuals cannot be read has its collision shapes."""
    shapes, room = Shapes(urdf["file"], urdf["links"], urdf["items"]), MOST_TRIANGLES
    found: dict[int, list[tuple[Paint, Mesh]]] = {}
    wanted, faults = set(urdf["parts"]), []
    for tag in ("visual", "collision"):
        drawn: dict[str, list[tuple[Paint, Mesh]]] = {}
        failed = set()
        try:
            listed = list(shapes.read(tag, wanted))
        except ValueError as error:
            faults.append(str(error))
            continue
        for shape in listed:
            try:
                mesh = _mesh(shape, Path(urdf["file"]).parent, room)
            except ValueError as error:
                failed.add(shape.link)
                faults.append(str(error))
            else:
                room -= len(mesh.faces)
                drawn.setdefault(shape.link, []).append((_paint(shape), mesh.moved(shape.origin.matrix())))
        found |= {urdf["parts"][link]: meshes for link, meshes in drawn.items()}
        wanted = failed if listed else wanted
    if faults:
        others = f", and {len(faults) - 1} more shapes cannot be drawn either" * (len(faults) > 1)
        notes.append(f"{faults[0]}{others}. Such a link is drawn from its collision shapes or its mass.")
    return found


def _paint(shape: Shape) -> Paint:
    if shape.rgba is None:
        return SHELL
    red, green, blue, alpha = np.clip(shape.rgba, 0, 1).tolist()
    return Paint((round(255 * red), round(255 * green), round(255 * blue)), alpha if alpha < 1 else None)


def _mesh(shape: Shape, folder: Path, room: int) -> Mesh:
    if shape.kind == "sphere":
        mesh = ellipsoid(shape.size[0])
    elif shape.kind == "box":
        mesh = box(np.array(shape.size) / 2)
    elif shape.kind == "cylinder":
        mesh = cylinder(shape.size[0], -shape.size[1] / 2, shape.size[1] / 2)
    else:
        mesh = _read(_find(shape.mesh or "", folder)).scaled(shape.size)
    if len(mesh.faces) > room:
        raise ValueError(f"The link {shape.link!r} is beyond the limit of {MOST_TRIANGLES:,} triangles for a craft")
    return mesh


def _find(name: str, folder: Path) -> Path:
    """A file beside the URDF, or one of a ROS package whose folder is above the URDF. Nothing is ever fetched."""
    if name.startswith("package://"):
        package, _, inner = name.removeprefix("package://").partition("/")
        places = [each / path for path in (f"{package}/{inner}", inner) for each in (folder, *folder.parents)]
    else:
        places = [folder / name.removeprefix("file://")]
    try:
        file = next((place for place in places if place.is_file()), None)
    except OSError:
        file = None
    if file is None:
        raise ValueError(f"The mesh {name!r} was not found")
    return file


def _read(file: Path) -> Mesh:
    kind, trimesh = file.suffix.lower()[1:], require("trimesh", "view")
    if kind not in _FORMATS or file.stat().st_size > MAX_BYTES:
        raise ValueError(f"The mesh {file.name!r} is not one of {', '.join(_FORMATS)} within {MAX_BYTES >> 20} MiB")
    try:
        with file.open("rb") as stream:
            # An empty resolver keeps it from opening the materials and textures that the file names.
            loaded = trimesh.load(stream, kind, resolver={}, force="mesh", skip_materials=True)
        creased = trimesh.graph.smooth_shade(trimesh.Trimesh(loaded.vertices, loaded.faces), facet_minarea=None)
        mesh = Mesh(np.array(creased.vertices), np.array(creased.faces))
    # The readers of these formats raise whatever a broken file leads them into.
    except Exception as error:
        advice = " without the package pycollada" * (kind == "dae" and isinstance(error, ImportError))
        raise ValueError(f"The mesh {file.name!r} cannot be read{advice}") from error
    if not len(mesh.faces):
        raise ValueError(f"The mesh {file.name!r} has no triangles")
    return mesh
