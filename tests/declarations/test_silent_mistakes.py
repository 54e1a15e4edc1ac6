"""Code that would build and then quietly do something else is refused, or warned of."""

import numpy as np
import pytest

from manta import Controller, ModelWarning, Sim
from manta.fields import Disturbance, GravityField
from manta.ir import CraftFrame, ParentFrame, PartFrame, WorldFrame, sqrt
from manta.parts import Input, Mass, Output, PartUpdate, RevoluteJoint, State
from support import NO_LOAD, close, custom, quaternion, report, rotation, world_of


def count(self, *arguments):
    self.ticks += 1
    return NO_LOAD


def test_assigning_to_a_state_names_the_right_way():
    part = custom(count, ticks=State(2.0))
    with pytest.raises(AttributeError, match=r"silent_mistakes.py:\d+.*PartUpdate\(wrench, new_state=\{'ticks': value"):
        Sim(world_of(part))
    part.ticks += 1
    assert part.ticks == 3

    controller = type("Counter", (Controller,), {"update": count, "ticks": State(0.0)})()
    with pytest.raises(AttributeError, match=r"return commands, \{'ticks': value\}"):
        Sim(world_of()).run(1, dt=1, controller=controller)

    members = {"update": count, "ticks": State(0.0), "contribute_at_sym": lambda *_: (0, 0, 0)}
    drift = type("Drift", (Disturbance,), members | {"field_value_shape": GravityField.value_shape})()
    with pytest.raises(AttributeError, match=r"return \{'ticks': value\}"):
        Sim(world_of(fields=[GravityField().add(drift)]))


def test_assigning_to_an_output_names_the_right_way():
    with pytest.raises(AttributeError, match=r"outputs=\{'y': value\}"):
        Sim(world_of(custom(lambda self, ctx: setattr(self, "y", 1.0), y=Output())))


def test_a_plain_number_used_as_memory_warns_but_scratch_does_not():
    part = custom(count)
    part.ticks = 0
    with pytest.warns(ModelWarning, match="self.ticks.*Declare a State"):
        Sim(world_of(part))
    assert part.ticks == 0

    def update(self, ctx):
        self.ticks = ctx.t
        return count(self)

    Sim(world_of(custom(update)))


@pytest.mark.parametrize("frame", [PartFrame, ParentFrame, CraftFrame])
def test_motion_that_is_always_zero_warns_and_names_an_expression_that_works(frame):
    def sensed(read):
        part = custom(lambda self, ctx: report(y=read(ctx)), y=Output())
        part.mount_orientation = mount
        sim = Sim(world_of(part, orientation=turn, velocity=(1, 2, 3)))
        sim.step(0.01)
        return sim.reading("y")

    turn, mount = quaternion((0.3, 0.2, 1)), quaternion((1, 0, 0))
    with pytest.warns(ModelWarning, match="always zero") as caught:
        close(sensed(lambda ctx: ctx.velocity[frame]), 0)
    assert caught[0].filename == __file__
    expression = str(caught[0].message).rpartition("write ")[2]
    axes = rotation(turn) if frame is CraftFrame else rotation(turn) @ rotation(mount)
    close(sensed(lambda ctx: eval(expression, {"ctx": ctx, "WorldFrame": WorldFrame})), axes.T @ (1, 2, 3))


def test_a_part_on_a_joint_does_move_in_the_craft():
    hinge = RevoluteJoint("hinge", rate=2.0)
    hinge.add(Mass("wheel", moi=(1, 1, 1)))
    hinge.add(custom(lambda self, ctx: report(y=ctx.angular_velocity[CraftFrame]), y=Output()))
    sim = Sim(world_of(hinge))
    sim.step(0.01)
    close(sim.reading("y"), (0, 0, 2))


def test_motion_without_a_frame_asks_for_one():
    with pytest.raises(AttributeError, match=r"ctx.velocity\[WorldFrame\].x"):
        Sim(world_of(custom(lambda self, ctx: ctx.velocity.x)))


@pytest.mark.parametrize(("flag", "is_valid"), [(-1.0, False), (0.0, False), (4.0, True)])
def test_a_flag_that_is_nan_is_not_valid(flag, is_valid):
    def update(self, ctx):
        return PartUpdate(NO_LOAD, outputs={"y": 1.0, "z": 1.0}, valid={"y": -sqrt(self.flag), "z": np.nan})

    sim = Sim(world_of(custom(update, y=Output(), z=Output(), flag=Input(flag))))
    sim.step(0.01)
    assert list(sim.readings()) == ["c.p.y"] * is_valid
