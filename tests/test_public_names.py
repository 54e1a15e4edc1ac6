"""Every public name is promised for good, so adding one is a decision that shows here."""

import importlib
import pkgutil

import pytest

import manta

IR = {
    "frames": "Frame WorldFrame PlanetFrame CraftFrame PartFrame ParentFrame FrameError",
    "types": "Scalar Vec3 Mat3 Quat",
    "math": "sin cos tan asin acos atan atan2 tanh exp log sqrt sign floor minimum maximum clip where interp",
    "manifold": "Manifold ScalarManifold R3Manifold SO3Manifold",
    "state_spec": "StateSpec StateSlot SlotSet POSE TWIST ALL",
    "wrench": "Wrench",
    "graph": "Graph",
}
PUBLIC = {
    "manta": """World Craft Sim EKF NoiseDriver SimulationError FilterError ModelWarning SlotSet POSE TWIST ALL Planet
        Coupling TargetNumpy couplings estimation fields ir parts planets""",
    "manta.checkpoint": "Checkpoint",
    "manta.couplings": "Coupling",
    "manta.craft": "Craft TickContext",
    "manta.estimation": "EKF UpdateResult measurement_component measurement_slot",
    "manta.estimation.ekf": "EKF UpdateResult",
    "manta.fields": """Field Disturbance GravityField UniformGravity MagField UniformMag FluidField FluidState
        UniformFluid""",
    "manta.ir": " ".join([*IR, *IR.values()]),
    **{f"manta.ir.{module}": names for module, names in IR.items()},
    "manta.ir.manifold": IR["manifold"] + " manifold_from_shortcut",
    "manta.parts": """DeclarationHost Parameter State Input Output PartUpdate Wrench Noise SynthesizedNoise WhiteNoise
        RandomWalkNoise GaussMarkovNoise Part CompositePart RootPart Mass Thruster ProcessNoise DragSurface
        ArticulatedJoint RevoluteJoint PrismaticJoint IMU Magnetometer PositionSensor""",
    "manta.planets": "Planet",
    "manta.sim": "Sim NoiseDriver",
    "manta.world": "World",
}


def test_the_public_modules_are_the_intended_ones():
    modules = [module.name for module in pkgutil.walk_packages(manta.__path__, "manta.") if "._" not in module.name]
    assert {"manta", *modules} == set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_module_exports_the_intended_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert [each for each in module.__all__ if not hasattr(module, each)] == []
