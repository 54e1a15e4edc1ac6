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
        Coupling TargetNumpy LQR PID Controller RecurrenceBlock MonteCarlo BatchSim Trajectory Madgwick Mahony
        IMUIntegrator Fit Prior Window control couplings estimation fields fit frames ir manipulator montecarlo parts
        planets
        TargetCpp realtime""",
    "manta.checkpoint": "Checkpoint",
    "manta.control": "LQR PID ControlContext Controller RecurrenceBlock",
    "manta.couplings": "Coupling Tether",
    "manta.craft": "Craft TickContext",
    "manta.estimation": """EKF UpdateResult measurement_component measurement_slot Madgwick Mahony IMUIntegrator
        observability observability_trajectory ObservabilityReport sigma_horizon SigmaHorizonReport resolve_sensor_set
        nees NEESReport""",
    "manta.estimation.consistency": "nees NEESReport",
    "manta.estimation.ekf": "EKF UpdateResult",
    "manta.estimation.observability": """observability observability_trajectory ObservabilityReport sigma_horizon
        SigmaHorizonReport resolve_sensor_set""",
    "manta.fields": """CollisionField Contact CurrentFlow DipoleMag Disturbance Field FluidField FluidState GravityField
        HalfSpace J2Gravity MagField OpticalField PointMassGravity SemanticEllipsoid Sphere StandardAtmosphere
        UniformFluid UniformGravity UniformMag Wind""",
    "manta.fit": "Fit FitResult Prior Window",
    "manta.frames": """HomTran SpatialVector Frame FrameContainer FrameDumpOptions FrameToFrame EdgeFrameToFrame
        PrescribedFrameToFrame ChainedFrameToFrame OrientedChainedFrameToFrame SpiceFrame SpiceFrameToFrame Button
        GraphServer from_sim""",
    "manta.ir": " ".join([*IR, *IR.values()]),
    **{f"manta.ir.{module}": names for module, names in IR.items()},
    "manta.ir.manifold": IR["manifold"] + " manifold_from_shortcut",
    "manta.manipulator": "SerialManipulator ManipulatorDynamics URDFToSerialManipulator",
    "manta.montecarlo": "BatchSim MonteCarlo MonteCarloResult load",
    "manta.parts": """DVL IMU ArticulatedJoint BBoxCamera Barometer CentroidCamera Collider CompositePart
        DeclarationHost DragSurface FieldSource GaussMarkovNoise GravitySource Input LinearTrajectory MagneticSource
        Magnetometer Mass Naca00xx Noise OpticalSource Output Parameter Part PartUpdate PointBuoy PositionSensor
        PrismaticJoint ProcessNoise ProjectiveCamera RandomWalkNoise RevoluteJoint RootPart RotationalDrag State
        SynthesizedNoise TetherEndpoint Thruster TrajectoryEndpoint TrajectorySample WhiteNoise Wrench hover""",
    "manta.planets": "Earth Planet SeaWaves",
    "manta.realtime": "Loop Snapshot TimingReport Durations pace UdpLink PX4Link ArduPilotLink LinkTimeout",
    "manta.sim": "Sim NoiseDriver",
}


def test_the_public_modules_are_the_intended_ones():
    modules = [module.name for module in pkgutil.walk_packages(manta.__path__, "manta.") if "._" not in module.name]
    assert {"manta", *modules} == set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_module_exports_the_intended_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert [each for each in module.__all__ if not hasattr(module, each)] == []
