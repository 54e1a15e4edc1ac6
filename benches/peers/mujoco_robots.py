"""The robots of `example-robot-data` in MuJoCo."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import mujoco


def specification(file: Path, spheres_of: tuple[str, ...] = ()) -> mujoco.MjSpec:
    """The mechanism of a URDF file, with no geometry but the collision shapes of the links `spheres_of`."""
    robot = ElementTree.parse(file).getroot()
    for link in robot.findall("link"):
        for shape in link.findall("visual") + ([] if link.get("name") in spheres_of else link.findall("collision")):
            link.remove(shape)
    # A craft's mimic joints move independently, and both must have the same mechanism.
    for joint in robot.findall("joint[mimic]"):
        joint.remove(joint.find("mimic"))
    for extension in robot.findall("mujoco"):
        robot.remove(extension)
    # MuJoCo refuses the singular tensors that many files give to their massless frames.
    for inertia in robot.findall("link/inertial/inertia"):
        for name in ("ixx", "iyy", "izz"):
            inertia.set(name, repr(float(inertia.get(name, 0)) + 1e-10))
    with tempfile.TemporaryDirectory() as folder:
        ElementTree.ElementTree(robot).write(bare := Path(folder, "robot.urdf"))
        spec = mujoco.MjSpec.from_file(str(bare))
    spec.compiler.balanceinertia = True
    return spec
