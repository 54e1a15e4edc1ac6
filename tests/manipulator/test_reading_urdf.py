import codecs
import contextlib
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manipulator.robots import CRANE, assert_close, joint, link, published_robot, written
from manta import Craft, ModelWarning
from manta.manipulator import URDFToSerialManipulator

TEXT = CRANE.read_text("utf-8")
each_loader = pytest.mark.parametrize("load", [URDFToSerialManipulator, Craft.from_urdf])
A, B, C, AB = link("a"), link("b"), link("c"), joint("ab", "a", "b")


def fingerprint(file):
    loaded = URDFToSerialManipulator(file)
    arm = loaded.dynamics
    arrays = [arm.M_list, arm.S_list, arm.Glist, arm.Mlist_per_link]
    return loaded.link_names, loaded.joint_names, arm.joint_limits, [array.tolist() for array in arrays]


def declaring(encoding):
    return TEXT.replace("UTF-8", encoding)


SAVINGS = {
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "a mark against the declaration": declaring("ISO-8859-1").encode("utf-8-sig"),
    "UTF-16": declaring("UTF-16").encode("utf-16"),
    "UTF-16 that still declares UTF-8": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "UTF-8 that still declares UTF-16": declaring("UTF-16").encode(),
    "Latin-1": declaring("ISO-8859-1").encode("latin-1"),
    "Windows": declaring("windows-1252").replace("\n", "\r\n").encode("cp1252"),
    "a multi-byte encoding": declaring("GB18030").encode("gb18030"),
    "character references": declaring("US-ASCII").encode("ascii", "xmlcharrefreplace"),
    "a stray byte in a comment": TEXT.encode().replace("öß".encode(), b"\xf6\xdf"),
    "old Mac line ends": TEXT.replace("\n", "\r").encode(),
    "blank lines first": b"\r\n\n  " + declaring("latin1").encode("latin-1"),
    "no declaration": TEXT.partition("\n")[2].encode(),
    "a document type": TEXT.replace("<robot", '<!DOCTYPE robot SYSTEM "absent.dtd">\n<robot').encode(),
    "one line": re.sub(r">\s+<", "><", TEXT).encode(),
    "single quotes": TEXT.replace('"', "'").encode(),
    "odd spacing": re.sub(
        r'(xyz|rpy|value|link)="(.*?)"', lambda m: f'\n{m[1]} = " {m[2].replace(" ", chr(9) + chr(10))} "', TEXT
    ).encode(),
    "other spellings of numbers": TEXT.replace('"0 0 0.2"', '"+0. -0 2E-1"').replace('"0.5"', '".50"').encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_any_ordinary_saving_gives_the_same_robot(saving, tmp_path):
    (file := tmp_path / "crane.urdf").write_bytes(SAVINGS[saving])
    assert fingerprint(str(file)) == fingerprint(CRANE)


def test_the_attributes_describe_the_path_to_the_tip():
    loaded = URDFToSerialManipulator(CRANE)
    assert (loaded.joint_names, loaded.num_dofs, loaded.end_effector_name) == (["slew", "boom", "reach"], 3, "hook")
    assert loaded.link_names == ["base", "säule", "boom", "jib", "hook", "counterweight"]
    assert loaded.dynamics.joint_limits == loaded.serial_manipulator.joint_limits == [(None, None), (-1, 1.5), (0, 0.5)]

    other = URDFToSerialManipulator(CRANE, tip_link="counterweight")
    assert (other.joint_names, other.dynamics.joint_limits) == (["slew", "2nd-arm"], [(None, None)] * 2)
    assert other.dynamics.mass_matrix([0, 0])[0, 0] == pytest.approx(loaded.dynamics.mass_matrix([0, 0, 0])[0, 0])
    with pytest.raises(ValueError, match=r"crane\.urdf.*unknown link 'hand'"):
        URDFToSerialManipulator(CRANE, tip_link="hand")


MIMIC = '<mimic joint="ab"/>'


@pytest.mark.parametrize(
    ("branch", "tip"),
    [
        ([joint("ac", "a", "c"), joint("cd", "c", "d")], "d"),
        ([joint("ac", "a", "c", "fixed"), joint("cd", "c", "d", "fixed")], "b"),
        ([joint("ac", "a", "c"), joint("cd", "c", "d", "fixed", MIMIC + '<axis xyz="0 0 0"/>')], "d"),
        ([joint("ac", "a", "c", inside=MIMIC), joint("cd", "c", "d")], "b"),
        ([joint("ac", "a", "c"), joint("ad", "a", "d")], "c"),
    ],
)
def test_the_default_tip(branch, tip, tmp_path):
    assert URDFToSerialManipulator(written(tmp_path, A, C, B, link("d"), AB, *branch)).end_effector_name == tip


def test_of_equal_leaves_the_first_is_the_tip():
    assert URDFToSerialManipulator(published_robot("ur5_robot")).end_effector_name == "ee_link"


def test_a_quaternion_turns_an_origin_as_its_angles_do(tmp_path):
    def load(turn):
        origin = f'<origin xyz="1 2 3" {turn}/>'
        file = written(tmp_path, A, link("b", 1, (1, 2, 2.5), origin), joint("ab", "a", "b", inside=origin))
        return URDFToSerialManipulator(file).dynamics

    arm, expected = load('quat_xyzw="0 0 3 4"'), load(f'rpy="0 0 {2 * np.arctan2(3, 4)}"')
    assert_close(arm.forward_kinematics([0.3]), expected.forward_kinematics([0.3]))
    assert_close(arm.mass_matrix([0.3]), expected.mass_matrix([0.3]))
    with pytest.raises(ValueError, match="link 'b': <origin> quat_xyzw and rpy are both given"):
        load('quat_xyzw="0 0 0 1" rpy="0 0 0"')
    with pytest.raises(ValueError, match="quat_xyzw must not be zero"):
        load('quat_xyzw="0 0 0 0"')


def test_an_inertia_is_turned_into_the_link_frame(tmp_path):
    turned = link("b", 3, (1, 2, 2.5), f'<origin rpy="0 0 {np.pi / 2}"/>')
    arm = URDFToSerialManipulator(written(tmp_path, A, turned, AB)).dynamics
    assert_close(arm.Glist[0], np.diag([2, 1, 2.5, 3, 3, 3]))
    assert_close(arm.mass_matrix([0.0]), [[2]])


def test_a_subnormal_mass_is_no_mass(tmp_path):
    arm = URDFToSerialManipulator(written(tmp_path, A, link("b", 5e-324, (1, 2, 2.5)), AB)).dynamics
    assert_close(arm.Glist[0], np.diag([1, 2, 2.5, 0, 0, 0]))


@each_loader
@pytest.mark.parametrize("moi", [(1, 1, 3), (-1, 2, 2)])
def test_an_unphysical_inertia_warns(load, moi, tmp_path):
    with pytest.warns(ModelWarning, match=r"robot\.urdf.*link 'b' is unphysical") as caught:
        load(written(tmp_path, A, link("b", moi=moi), AB))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_singular_joint_is_named_as_in_the_file(tmp_path):
    with pytest.warns(ModelWarning, match="<inertial>"):
        arm = URDFToSerialManipulator(written(tmp_path, A, '<link name="b"/>', AB)).dynamics
    with pytest.raises(ValueError, match=r"singular.*joint 0 \('ab'\)"):
        arm.forward_dynamics([0], [0], [0])


def test_a_mimic_joint_on_the_path_is_refused(tmp_path):
    file = written(tmp_path, A, B, C, AB, joint("bc", "b", "c", inside=MIMIC))
    with pytest.raises(ValueError, match=r"robot\.urdf: joint 'bc' is a mimic joint"):
        URDFToSerialManipulator(file, tip_link="c")
    assert URDFToSerialManipulator(file).end_effector_name == "b"


def hinged(inside):
    return [A, B, joint("ab", "a", "b", inside=inside)]


@each_loader
@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ([A, '\n<xacro:include filename="arm.xacro"/>'], "line 2: <xacro:include> is unexpanded xacro"),
        (hinged('<origin xyz="0 0 ${height}"/>'), "joint 'ab': <origin> xyz .* unexpanded xacro"),
        ([link("$(arg prefix)base")], "link number 1: <link> name .* unexpanded xacro"),
        ([], "<robot> has no links"),
        ([A, B, C, AB], "several roots.*'a', 'c'"),
        ([A, B, AB, joint("ba", "b", "a")], "cycle through joint 'ba', 'ab'"),
        ([A, B, C, joint("ca", "c", "a"), joint("cc", "c", "c")], "cycle through joint 'cc'$"),
        ([A, B, C, AB, joint("bc", "b", "c"), joint("ac", "a", "c")], "link 'c' .* cycle"),
        ([A, AB], "joint 'ab' names the unknown link 'b'"),
        ([A, A], "more than one link is named 'a'"),
        ([A, B, C, AB, joint("ab", "a", "c")], "more than one joint is named 'ab'"),
        ([link("a", "1,5")], "link 'a': <mass> value = '1,5' .* decimal comma"),
        (hinged('<origin xyz="0 0,5 0"/>'), "joint 'ab': <origin> xyz .* decimal comma"),
        (hinged('<origin xyz="0, 0, 1"/>'), "bad number: it must be 3 numbers with spaces between"),
        (hinged('<origin rpy="0 0"/>'), "<origin> rpy .* 3 numbers"),
        (hinged('<limit lower="nan"/>'), "<limit> lower .* bad number"),
        (hinged('<axis xyz="0 0 0"/>'), "joint 'ab': <axis> xyz must not be the zero vector"),
        (hinged('<axis xyz="5e-324 5e-324 5e-324"/>'), "joint 'ab': <axis> xyz must not be the zero vector"),
        (hinged('<dynamics damping="-1"/>'), "damping .* not be negative"),
        ([link("a", "1_0")], "bad number"),
        ([link("a", "1e999")], "bad number"),
        ([link("a", -1)], "link 'a': <mass> value .* not be negative"),
        ([link("a").replace("ixx", "Ixx")], "link 'a': <inertia> ixx is missing"),
        (["<link/>"], "link number 1: <link> name is missing"),
        ([A, B, joint("ab", "a", "b", "planar")], "joint 'ab' is planar"),
        ([A, B, joint("ab", "a", "b", "ball")], "joint 'ab' has the unknown type 'ball'"),
        ([A, B, C, AB, joint("bc", "b", "c", "floating")], "joint 'bc' is an inner floating joint"),
        ([A, B, C, AB, joint("ac", "a", "c", "floating")], "joint 'ac' is an inner floating joint"),
        (['<link name="a">'], "line 1: bad XML"),
        (['<link name="a" name="b"/>'], "name twice"),
    ],
)
def test_a_fault_names_the_file_and_the_element(load, elements, message, tmp_path):
    with pytest.raises(ValueError, match=rf"robot\.urdf: .*{message}"):
        load(written(tmp_path, *elements))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no <robot> element"),
        (b"<sdf/>", "outermost element is <sdf>"),
        (TEXT[: TEXT.index("<transmission")].encode(), "ends before </robot>"),
        (TEXT.encode("latin-1"), "link number 2: .* do not fit the file's encoding"),
        (declaring("Klingon").encode(), "encoding that cannot be read"),
        (declaring("hex").encode(), "encoding that cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_urdf_is_refused(data, message, tmp_path):
    (file := tmp_path / "robot.urdf").write_bytes(data)
    with pytest.raises(ValueError, match=rf"robot\.urdf: .*{message}"):
        URDFToSerialManipulator(file)


def test_entities_are_neither_fetched_nor_expanded(tmp_path):
    (other := tmp_path / "other.txt").write_text("a")
    doubling = "".join(f'<!ENTITY e{n + 1} "&e{n};&e{n};">' for n in range(40))
    for entities in (f'<!ENTITY e40 SYSTEM "{other.as_uri()}">', f'<!ENTITY e0 "a">{doubling}'):
        (file := tmp_path / "robot.urdf").write_text(
            f'<!DOCTYPE robot [{entities}]><robot><link name="&e40;"/></robot>'
        )
        with pytest.raises(ValueError, match="only XML's built-in entities"):
            URDFToSerialManipulator(file)


def test_a_huge_file_is_refused_without_reading_it_all(tmp_path):
    with (file := tmp_path / "robot.urdf").open("wb") as stream:
        stream.truncate(2**30)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 64 MiB"):
            URDFToSerialManipulator(file)
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()


def test_the_limit_on_depth(tmp_path):
    assert URDFToSerialManipulator(written(tmp_path, A, "<x>" * 255, "</x>" * 255)).link_names == ["a"]
    with pytest.raises(ValueError, match="limit of 256"):
        URDFToSerialManipulator(written(tmp_path, A, "<x>" * 256, "</x>" * 256))


def test_the_limit_on_links(tmp_path):
    chain = [f'<link name="l{n}"/>' + joint(f"j{n}", f"l{n - 1}", f"l{n}", "fixed") for n in range(1, 10_001)]
    assert URDFToSerialManipulator(written(tmp_path, link("l0"), *chain[:-1])).end_effector_name == "l9999"
    with pytest.raises(ValueError, match="limit of 10,000 links"):
        URDFToSerialManipulator(written(tmp_path, link("l0"), *chain))


PIECES = re.findall(rb"[\w.-]+|.", TEXT.encode(), re.DOTALL)
STRAYS = [b"", b"0", b"-1", b"1e30", b"1e-320", b"inf", b"nan", b"<", b'"', b"&", b"\0", b"\xff", b"floating", b"mimic"]
WORDS = [index for index, piece in enumerate(PIECES) if piece[:1].isalnum()]


@pytest.mark.filterwarnings("ignore::manta.ModelWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=400)
@given(
    st.dictionaries(
        st.sampled_from(WORDS) | st.integers(0, len(PIECES) - 1),
        st.sampled_from(STRAYS) | st.sampled_from(PIECES) | st.binary(max_size=4),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from([None] * 9 + [1000]),
)
def test_a_damaged_file_loads_or_is_a_value_error(tmp_path_factory, damage, length):
    file = tmp_path_factory.getbasetemp() / "damaged.urdf"
    file.write_bytes(b"".join(damage.get(index, piece) for index, piece in enumerate(PIECES))[:length])
    with contextlib.suppress(ValueError):
        Craft.from_urdf(file)
    with contextlib.suppress(ValueError):
        loaded = URDFToSerialManipulator(file)
        assert np.isfinite(loaded.dynamics.forward_dynamics(*np.ones((3, loaded.num_dofs)))).all()


def test_an_arm_without_joints_has_empty_results(tmp_path):
    arm = URDFToSerialManipulator(written(tmp_path, A, B, joint("ab", "a", "b", "fixed"))).dynamics
    assert arm.forward_dynamics(np.zeros((5, 0)), [], []).shape == (5, 0)
    assert arm.joint_velocity([], np.ones(6)).shape == (0,)
    assert arm.robust_inverse_kinematics(np.eye(4))[1:] == (True, 0, "midpoint")
    assert not arm.iterative_inverse_kinematics(np.diag([-1, -1, 1, 1]), [])[1]
