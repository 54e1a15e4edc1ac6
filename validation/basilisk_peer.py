"""Flies the case of satellite.py in Basilisk. It reads the case as JSON, and prints its results as JSON."""

import json
import sys
import time

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import (
    GravityGradientEffector,
    MtbEffector,
    dragDynamicEffector,
    eclipse,
    gravityEffector,
    magneticFieldCenteredDipole,
    radiationPressure,
    reactionWheelStateEffector,
    spacecraft,
    tabularAtmosphere,
)
from Basilisk.utilities import SimulationBaseClass, simIncludeRW

case, kept = json.load(sys.stdin), []


def message(kind, **fields):
    payload = getattr(messaging, f"{kind}MsgPayload")()
    for name, value in fields.items():
        setattr(payload, name, value)
    kept.append(getattr(messaging, f"{kind}Msg")().write(payload))
    return kept[-1]


sim = SimulationBaseClass.SimBaseClass()
sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", round(case["dt"] * 1e9)))
sat, earth = spacecraft.Spacecraft(), gravityEffector.GravBodyData()
sat.hub.mHub, sat.hub.IHubPntBc_B = case["mass"], np.diag(case["moi"]).tolist()
sat.hub.r_CN_NInit, sat.hub.v_CN_NInit, sat.hub.omega_BN_BInit = case["position"], case["velocity"], case["spin"]
earth.planetName, earth.mu, earth.radEquator, earth.isCentralBody = "earth", case["mu"], case["radius"], True
sat.gravField.gravBodies = spacecraft.GravBodyVector([earth])
sun = message("SpicePlanetState", PlanetName="sun", PositionVector=case["sun"])
planet = message("SpicePlanetState", PlanetName="earth", J20002Pfix=np.eye(3).tolist())

factory, wheels = simIncludeRW.rwFactory(), reactionWheelStateEffector.ReactionWheelStateEffector()
for axis, speed in zip(np.eye(3).tolist(), case["wheel_speeds"], strict=True):
    factory.create("custom", axis, Js=case["wheel_inertia"], Omega=speed * 30 / np.pi, u_max=0.01, Omega_max=6000.0)
factory.addToSpacecraft("wheels", wheels, sat)
wheels.rwMotorCmdInMsg.subscribeTo(message("ArrayMotorTorque", motorTorque=case["wheel_torques"]))

field, torquer = magneticFieldCenteredDipole.MagneticFieldCenteredDipole(), MtbEffector.MtbEffector()
(field.g11, field.h11, field.g10), field.planetRadius = np.multiply(case["gauss"], 1e-9), 6_371_200.0
field.addSpacecraftToModel(sat.scStateOutMsg)
torquer.magInMsg.subscribeTo(field.envOutMsgs[0])
torquer.mtbCmdInMsg.subscribeTo(message("MTBCmd", mtbDipoleCmds=case["dipole"]))
coils = {"numMTB": 3, "GtMatrix_B": np.eye(3).ravel().tolist(), "maxMtbDipoles": [0.2] * 3}
torquer.mtbParamsInMsg.subscribeTo(message("MTBArrayConfig", **coils))

air, drag = tabularAtmosphere.TabularAtmosphere(), dragDynamicEffector.DragDynamicEffector()
air.planetRadius, air.altList = case["radius"], tabularAtmosphere.DoubleVector(case["altitudes"])
air.rhoList = tabularAtmosphere.DoubleVector(case["densities"])
air.tempList = tabularAtmosphere.DoubleVector([1000.0] * len(case["altitudes"]))
air.addSpacecraftToModel(sat.scStateOutMsg)
drag.coreParams.projectedArea, drag.coreParams.dragCoeff = case["area"], 2.2
drag.coreParams.comOffset = case["centre_of_pressure"]
drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[0])

shadow, light = eclipse.Eclipse(), radiationPressure.RadiationPressure()
shadow.addSpacecraftToModel(sat.scStateOutMsg)
shadow.addPlanetToModel(planet)
shadow.sunInMsg.subscribeTo(sun)
light.area, light.coefficientReflection = case["area"], 1.3
light.sunEphmInMsg.subscribeTo(sun)
light.sunEclipseInMsg.subscribeTo(shadow.eclipseOutMsgs[0])

gradient = GravityGradientEffector.GravityGradientEffector()
gradient.addPlanetName("earth")
for effector in (torquer, drag, light, gradient):
    sat.addDynamicEffector(effector)
recorder = sat.scStateOutMsg.recorder(100 * 10**9)
# The surroundings come after the craft, so that each step holds those of its own start.
for model in (sat, field, air, shadow, wheels, torquer, drag, light, gradient, recorder):
    sim.AddModelToTask("task", model)
sim.InitializeSimulation()
sim.ConfigureStopTime(case["seconds"] * 10**9)
start = time.perf_counter()
sim.ExecuteSimulation()
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "position": recorder.r_BN_N.tolist(), "mrp": recorder.sigma_BN.tolist()}))
