"""NASA's check cases and RocketPy's rockets, from stock parts. docs/validation.md names the sources."""

import inspect

import numpy as np
import pytest

from support import published
from validation import nesc, rockets

# The range of NASA's simulations after 30 s: the altitude in m, and the latitude, the longitude and the pitch in rad.
ENDS = {
    "01": [
        (4754.5460, 4754.5465),
        (0.00000000000, 0.00000000000),
        (0.00000100261, 0.00000100278),
        (0.0000000, 0.0000000),
    ],
    "02": [
        (4754.5460, 4754.5465),
        (0.00000000000, 0.00000000000),
        (0.00000100278, 0.00000100278),
        (-0.0667057, -0.0666652),
    ],
    "03": [
        (4754.5460, 4754.5461),
        (0.00000000000, 0.00000000000),
        (0.00000100278, 0.00000100278),
        (-0.6769941, -0.6754366),
    ],
    "04": [
        (4947.3020, 4947.3053),
        (0.00000000000, 0.00000000000),
        (0.00000000000, 0.00000000000),
        (0.3097372, 0.3097372),
    ],
    "05": [
        (4961.0420, 4961.0453),
        (0.00000000000, 0.00000000000),
        (0.00000093323, 0.00000093323),
        (0.3110676, 0.3110676),
    ],
    "06": [
        (4963.3104, 4963.5835),
        (0.00000000000, 0.00000000000),
        (0.00000093148, 0.00000093165),
        (0.0000000, 0.0000000),
    ],
    "07": [
        (4963.5290, 4963.8023),
        (0.00000000000, 0.00000000000),
        (0.00000224230, 0.00000224416),
        (0.0000000, 0.0000000),
    ],
    "08": [
        (4965.3098, 4965.5823),
        (0.00000000000, 0.00000000000),
        (0.00000477109, 0.00000477744),
        (0.0000000, 0.0000000),
    ],
    "09": [
        (3095.7682, 3097.0697),
        (0.00000000000, 0.00000000000),
        (0.00107572222, 0.00107595797),
        (0.0010757, 0.0010760),
    ],
    "10": [
        (3081.6960, 3082.9927),
        (0.00108423398, 0.00108447127),
        (-0.00000136966, -0.00000136926),
        (0.0010770, 0.0010845),
    ],
}


@pytest.mark.parametrize("case", nesc.SIMPLE)
def test_a_sphere_or_a_brick_ends_within_nasas_range(case):
    flight = nesc.simple_case(case)
    end = [x[-1] for x in flight.earth.local(flight.trajectory, **nesc.NED)]
    ours, (low, high) = np.array([end[2], *np.radians(end[:2]), end[5]]), np.transpose(ENDS[case])
    assert (np.abs(ours - np.clip(ours, low, high)) < (0.01, 1.5e-9, 1.5e-9, np.radians(0.001))).all()


@pytest.mark.parametrize("case", nesc.SIMPLE + nesc.F16)
def test_a_whole_case_lies_within_nasas_range(case):
    folder = published("nesc")
    errors = nesc.errors(folder, case, nesc.fly(folder, case))
    assert errors.metres_beyond.max() < (0.01 if case in nesc.SIMPLE else 1.0)
    assert errors.degrees_beyond.max() < (0.001 if case in nesc.SIMPLE else 0.25)


@pytest.mark.parametrize(("case", "degrees"), [("11", 2.6388), ("12", -0.7416), ("15", 2.6872), ("16", 2.6654)])
def test_the_f16_trims_at_nasas_pitch(case, degrees):
    assert abs(np.degrees(nesc.trimmed_f16(published("nesc"), case)[1].values["pitch"]) - degrees) < 1e-3


def test_the_first_stage_follows_nasas_one_simulation():
    folder = published("nesc")
    errors = nesc.errors(folder, "17", nesc.first_stage())
    assert errors.metres.max() < 70
    assert errors.degrees.max() < 0.25


def test_calisto_is_short_and_reaches_rocketpys_apogee():
    assert len(inspect.getsourcelines(rockets.calisto)[0]) <= 25
    flight = rockets.fly(published("rockets/calisto"), 0.05)
    assert abs(rockets.apogee(flight) / rockets.APOGEES["calisto"][0] - 1) < 0.003
    assert abs(flight.times[-1] - 298.0) < 1.5


@pytest.mark.parametrize("name", rockets.FLOWN)
def test_a_real_flights_apogee_is_as_near_as_rocketpys(name):
    theirs, measured = rockets.APOGEES[name]
    assert (
        abs(rockets.apogee(rockets.fly(published(f"rockets/{name}"))) - measured)
        < abs(theirs - measured) + 0.01 * measured
    )
