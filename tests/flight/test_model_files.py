"""Motor and DAVE-ML files read the same however they were saved, and a bad one is refused with its line."""

import random
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from flight.rig import load
from manta import daveml
from manta.daveml._units import in_si
from manta.parts import SolidMotor
from support import close, published

DATA = Path(__file__).parent / "data"
MOTOR, WING = ((DATA / name).read_text("utf-8") for name in ("motor.eng", "wing.dml"))
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n\n" + text.replace("\n", " \t\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (file := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    return save


def facts(motor):
    return [motor.total_impulse, motor.burn_time, motor.propellant_mass, motor.children[0].mass, motor.nozzle_position]


@pytest.mark.parametrize(
    "save",
    [*SAVINGS.values(), lambda text: text.replace(".", ","), lambda text: text.replace(" ", "\t") + "\x1a"],
    ids=[*SAVINGS, "decimal commas", "tabs"],
)
def test_a_motor_reads_the_same(save, saved):
    close(facts(SolidMotor.from_eng("m", saved(save(MOTOR)))), [3 + 23.05 + 75.1875 + 18, 1.4, 0.0625, 0.0625, -0.062])


def test_a_file_of_several_motors_needs_a_designation(saved):
    file = saved(MOTOR + MOTOR.replace("G100-T", "G 200").replace("1.40", "2.00"))
    assert SolidMotor.from_eng("m", file, designation="G 200").burn_time == 2
    with pytest.raises(ValueError, match="'G100-T', 'G 200'"):
        SolidMotor.from_eng("m", file)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("110.5", "11O.5", "line 4: '11O.5' is not a number"),
        ("110.5", "1,105", "line 4: the comma in '1,105'"),
        ("110.5", "-110", "line 4: -110 must be from 0"),
        ("0.25 110.5", "0.25", "line 4: a point must be a time and a thrust"),
        ("1.00 90", "0.10 90", "line 5: the time 0.1 s comes after 0.25 s"),
        ("   1.40 0.0\n", "", "line 5: .* is the file cut short"),
        ("0.0625", "62.5", "line 2: .*propellant's mass"),
        ("G100-T 29 124 4-7-10 0.0625 0.125 Test", "", "line 3: the first line must give"),
        (MOTOR, "", "line 1: the file has no motor"),
        (MOTOR, "<engine-database>", "line 1: this is XML"),
        ("1.00 90", "1 90\n" * 100_000, "limit of 100,000 points"),
        (";\n", ";" * 2**22, "limit of 4 MiB"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_motor_is_refused_with_its_line(old, new, message, saved):
    with pytest.raises(ValueError, match=message):
        SolidMotor.from_eng("m", saved(MOTOR.replace(old, new)))


@pytest.mark.parametrize(
    "save", [*SAVINGS.values(), lambda text: re.sub(r"<(/?)(?=[a-zD])", r"<\1d:", text)], ids=[*SAVINGS, "prefixes"]
)
def test_a_model_reads_the_same_and_works_in_si_units(save, saved):
    model = daveml.read(saved(save(WING)))
    outputs = model(angleOfAttack=np.radians(30), vt=30.48, q=0.25, el=np.radians(-30))
    close([outputs[name] for name in ("cl", "aeroBodyMomentCoefficient_Pitch", "sref")], [1.2, -0.02, 0.9290304])
    assert model.check() == 1
    assert list(model.inputs) == ["alpha", "vt", "q", "el"]


def test_a_model_becomes_a_part():
    part = daveml.read(DATA / "wing.dml").aerodynamics("aero", el=np.radians(10))
    force, torque = load(part, velocity=(30.48, 0, 0), angular_velocity=(0, 0.5, 0))
    scale = 0.6 * 30.48**2 * 0.9290304
    close([force[2], torque[1]], [-0.1 * scale, -0.09 * 0.6096 * scale])


def test_a_table_extends_where_it_says_so(saved):
    model = daveml.read(saved(WING.replace('extrapolate="neither"', 'extrapolate="max" max="20"')))
    close([model(alpha=np.radians(x), vt=1, el=0)["cl"] for x in (-30, 18, 30)], [-0.4, 1.54, 1.7])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<gt/>", "<factorial/>", "line 19: the operator 'factorial' is not supported"),
        ("<ci>vt</ci>", "<ci>speed</ci>", "line 17: the variable 'speed' is not defined"),
        ("<ci>vt</ci>", "<ci>cm</ci>", "line 12: .* circle: cm → cm"),
        ("<ci>vt</ci>", "", "line 17: the operator 'divide' cannot take 1"),
        ('units="ft2"', 'units="acre"', "line 9: the units 'acre' are not supported"),
        ("1.2, 1.4", "1.2", "line 37: the table has 5 numbers, but its breakpoints need 3 × 2"),
        ("1.2, 1.4", "1.2, nan", "line 37: 'nan' in <dataTable> is not a finite number"),
        ("-5, 5, 15", "-5, 15, 5", "line 28: the breakpoints must be one or more increasing"),
        ("griddedTableDef", "ungriddedTableDef", "line 35: <ungriddedTableDef> is not supported"),
        ('extrapolate="neither"', 'interpolate="cubicSpline"', 'line 31: interpolate="cubicSpline" is not supported'),
        ("0.95", "0.96", "line 50: the check case 'Cruise' gives cl = 0.95, not 0.96"),
        ('varID="b"', 'varID="c"', "line 11: the varID 'c' is defined twice"),
        ('SYSTEM "DAVEfunc.dtd"', '[<!ENTITY big "aaaa">]', "line 2: the entity 'big' is not supported"),
        ("<cn>-4</cn>", "<cn>&four;</cn>", "line 17: the entity 'four' is not supported"),
        ("</function>", "", r"line 55: bad XML: mismatched tag"),
        ("DAVEfunc", "robot", "line 3: .* no DAVE-ML file"),
        ("<isOutput/>", "<a>" * 200, "line 9: .* limit of 100"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_model_is_refused_with_its_line(old, new, message, saved):
    with pytest.raises(ValueError, match=message):
        daveml.read(saved(WING.replace(old, new)))


def test_damaged_files_are_read_or_refused_clearly(tmp_path):
    fuzzer = runpy.run_path(str(Path(__file__).parents[2] / "fuzz" / "model_files.py"))
    outcomes = [fuzzer["trial"](random.Random(seed), tmp_path) for seed in range(400)]
    assert 20 < sum(outcomes) < 380


def test_nasas_files_pass_their_own_check_cases():
    folder = published("nesc/models")
    counts = [daveml.read(file).check() for file in folder.glob("*.dml") if "sphere" not in file.name]
    assert (len(counts), sum(counts)) == (14, 25)
    with pytest.raises(ValueError, match=r"line 39: '\(2/5\)π' .* is not a finite number"):
        daveml.read(folder / "orbital_sphere_inertia.dml")


def test_a_force_that_is_given_in_both_axes_counts_once(saved):
    twin = """<variableDef name="aeroBodyForceCoefficient_Z" varID="cz" units="nd"><calculation><math>
        <apply><minus/><ci>cl</ci></apply></math></calculation><isOutput/></variableDef><breakpointDef bpID="ALPHAS">"""
    models = [daveml.read(saved(text)) for text in (WING, WING.replace('<breakpointDef bpID="ALPHAS">', twin))]
    close(*(load(model.aerodynamics("aero"), velocity=(30, 0, 0)) for model in models))


def test_a_control_starts_at_its_initial_value(saved):
    model = daveml.read(saved(WING.replace('minValue="-20"', 'initialValue="10" minValue="-20"')))
    close(model.aerodynamics("aero").el, np.radians(10))


def test_a_prefix_is_not_taken_for_a_unit():
    assert [in_si(units) for units in ("mrad", "hPa", "degK", "Nms", "kgm2")] == [1e-3, 100, 1, 1, 1]
    assert [in_si(units) for units in ("ms", "mN", "dm", "m_ms")] == [None] * 4
