import dataclasses

import numpy as np
import pytest

from manta import ALL, POSE, TWIST, SlotSet, World
from manta.ir import R3Manifold, ScalarManifold, SO3Manifold, StateSlot, StateSpec
from manta.parts import IMU, RevoluteJoint
from support import Circle, body, close, craft_of, quaternion

SPEC = StateSpec.from_layout(
    [("a.turn", SO3Manifold()), ("a.j.rate", ScalarManifold()), ("b.rate", R3Manifold()), ("dial", Circle())]
)
X = np.array([1.0, 0, 0, 0, 5, 6, 7, 8, 0, 1])
BASE = ["position", "orientation", "velocity", "angular_velocity"]


def names(spec):
    return [slot.name for slot in spec.slots]


def test_offsets_are_dense():
    rows = [(s.ambient_offset, s.ambient_dim, s.tangent_offset, s.tangent_dim) for s in SPEC.slots]
    assert rows == [(0, 4, 0, 3), (4, 1, 3, 1), (5, 3, 4, 3), (8, 2, 7, 1)]
    assert (SPEC.ambient_dim, SPEC.tangent_dim, "b.rate" in SPEC, "c.rate" in SPEC) == (10, 8, True, False)
    assert StateSpec(SPEC.slots).slot("turn") == StateSlot("a.turn", 0, SO3Manifold(), 0)


def test_a_subset_keeps_the_order_and_closes_the_gaps():
    subset = StateSpec.subset(SPEC, ["dial", "a.j.rate"])
    assert [(slot.name, slot.ambient_offset) for slot in subset.slots] == [("a.j.rate", 0), ("dial", 1)]


def test_parts_are_laid_out_depth_first_and_a_fixed_craft_has_no_base():
    craft = craft_of(body(), hinge := RevoluteJoint("j"), IMU("late", accel_bias_sigma=1))
    hinge.add(IMU("early", gyro_bias_sigma=1, accel_bias_sigma=1, gyro_noise_sigma=1))
    own = ["j.angle", "j.rate", "early.gyro_bias", "early.accel_bias", "late.accel_bias"]
    assert names(StateSpec.from_craft(craft)) == BASE + own
    world = World()
    world.add_craft(craft, fixed=True)
    world.add_craft(craft_of(body(), name="a"))
    assert names(StateSpec.from_world(world)) == [f"c.{name}" for name in own] + [f"a.{name}" for name in BASE]


def test_an_exact_name_wins_over_a_suffix():
    assert StateSpec.from_layout([("a.x", Circle()), ("x", Circle())]).slot("x").name == "x"


def test_packing_undoes_unpacking():
    flat, nested = SPEC.unpack(X), SPEC.to_nested(X)
    assert type(flat["a.j.rate"]) is float
    assert (list(nested), list(nested["a"]), nested["dial"].tolist()) == (
        ["a", "b", "dial"],
        ["turn", "j.rate"],
        [0, 1],
    )
    for packed in (
        SPEC.pack(flat),
        SPEC.pack_any(flat),
        SPEC.pack_any(nested),
        SPEC.pack_any(X),
        SPEC.pack_any(base=X),
    ):
        close(packed, X)
        assert not np.shares_memory(packed, X)


@pytest.mark.parametrize("base", [X, SPEC.unpack(X), SPEC.to_nested(X)])
@pytest.mark.parametrize("state", [{"a": {"j.rate": -1, "other": 3}}, {"a.j.rate": -1, "other": 3}])
def test_pack_any_overlays_a_base_and_ignores_unknown_keys(base, state):
    close(SPEC.pack_any(state, base=base), [1, 0, 0, 0, -1, 6, 7, 8, 0, 1])
    assert X[4] == 5


def test_boxplus_and_boxminus_go_slot_by_slot():
    delta = np.array([0.1, 0.2, 0.3, 1, 1, 1, 1, np.pi / 2])
    moved = [*quaternion(delta[:3]), 6, 7, 8, 9, -1, 0]
    close(SPEC.boxplus_num(X, delta), moved)
    close(SPEC.boxminus_num(moved, X), delta)
    column = SPEC.boxplus_sym(X[:, None], delta[:, None])
    close(column, np.c_[moved])
    close(SPEC.boxminus_sym(column, X[:, None]), np.c_[delta])


def test_slot_sets_are_flags():
    assert [int(flag) for flag in (*SlotSet, POSE, TWIST, ALL)] == [1, 2, 4, 8, 3, 12, 15]
    assert [flag.name.lower() for flag in POSE | TWIST] == BASE


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: SPEC.slot("rate"), KeyError, "ambiguous"),
        (lambda: SPEC.slot("urn"), KeyError, "unknown"),
        (lambda: SPEC.pack({"a.turn": X[:4]}), KeyError, "a.j.rate"),
        (lambda: SPEC.pack(SPEC.unpack(X) | {"b.rate": (1, 2)}), ValueError, "b.rate"),
        (lambda: SPEC.pack_any({"a": {"turn": X[:4]}}), KeyError, "a.j.rate"),
        (lambda: SPEC.pack_any(X[1:]), ValueError, "10"),
        (lambda: SPEC.unpack(X[1:]), ValueError, "10"),
        (lambda: StateSpec.from_layout([("a", Circle())] * 2), ValueError, "duplicate"),
        (lambda: setattr(SPEC.slots[0], "name", "x"), dataclasses.FrozenInstanceError, "name"),
    ],
)
def test_misuse_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
