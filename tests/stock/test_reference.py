"""The docstrings of the stock models are their reference, so they must name every keyword, with its true default."""

import ast
import inspect
import re

import pytest

from manta import couplings, fields, parts, planets, vehicles
from manta.parts import Noise, Parameter, Part

EXPORTS = {getattr(module, name) for module in (parts, fields, planets, couplings, vehicles) for name in module.__all__}
# These modules also export the language of declarations, which `manta.ir` holds.
STOCK = sorted((each for each in EXPORTS if not each.__module__.startswith("manta.ir")), key=lambda each: each.__name__)
each_stock_name = pytest.mark.parametrize("item", STOCK, ids=lambda each: each.__name__)


def entries(item, sections="Args|Attributes"):
    """What the item's own docstring says of each name in those sections."""
    bodies = re.findall(rf"^(?:{sections}):\n((?:    .*\n?)+)", inspect.cleandoc(item.__doc__), re.MULTILINE)
    found = re.findall(r"^    (\w+)(?: \(.*?\))?: (.*(?:\n        .*)*)", "".join(bodies), re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


def described(item):
    """The same with the docstrings of its public bases, of which the nearest counts."""
    owners = [each for each in reversed(getattr(item, "__mro__", [item])) if each is item or each in EXPORTS]
    return {name: text for owner in owners for name, text in entries(owner).items()}


def arguments(item):
    parameters = inspect.signature(item).parameters.values()
    return {each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}


def declarations(item):
    return getattr(item, "_declarations", {}) | getattr(item, "_OPTIONAL_NOISE", {})


def undescribed(item):
    """A noise channel counts as described by its σ, since `Part` gives the other keywords of every channel."""
    declared = {f"{name}_sigma" if isinstance(each, Noise) else name for name, each in declarations(item).items()}
    return (arguments(item) | declared) - described(item).keys()


def untrue(item):
    """The parameters whose description gives another default, or is wrong on whether they are promotable."""
    parameters = {name: each for name, each in declarations(item).items() if isinstance(each, Parameter)}
    texts, wrong = described(item), set()
    for name, declared in parameters.items():
        stated = re.search(r"By default `?(None|True|False|[-\d(\"].*?)`?\.(?: |$)", texts[name])
        is_misstated = stated and ast.literal_eval(stated[1]) != pytest.approx(declared.default)
        if is_misstated or ("Promotable" in texts[name]) != (declared.manifold is not None):
            wrong.add(name)
    return wrong


@each_stock_name
def test_every_keyword_input_state_and_output_is_described(item):
    assert undescribed(item) == set()


@each_stock_name
def test_every_described_argument_exists(item):
    noises = {name: each for name, each in declarations(item).items() if isinstance(each, Noise)}
    settings = {f"{name}_{key}" for name, each in noises.items() for key in each._setting_defaults()}
    assert entries(item, "Args").keys() - arguments(item) - declarations(item).keys() - settings == set()


@each_stock_name
def test_stated_defaults_are_the_declared_ones(item):
    assert untrue(item) == set()


@pytest.mark.parametrize("base", [Part, fields.Disturbance])
def test_the_bases_name_every_keyword_of_a_noise_channel(base):
    kinds = (parts.WhiteNoise(), parts.RandomWalkNoise(), parts.GaussMarkovNoise(tau=1))
    assert [key for kind in kinds for key in kind._setting_defaults() if f"`<channel>_{key}`" not in base.__doc__] == []


def test_the_checks_find_faults():
    class Careless(parts.Mass):
        """Has a wrong default, a wrong promise, and a noise of which it says nothing.

        Args:
            size (float): Its size. By default 2. Promotable.
            colour (str): Its colour. By default `"red"`. Promotable.
        """

        size = Parameter(1.0, manifold="R1")
        colour = Parameter("red")
        jitter = parts.WhiteNoise()

    assert untrue(Careless) == {"size", "colour"}
    assert undescribed(type("Longer", (parts.Mass,), {"__doc__": "", "length": Parameter(1)})) == {"length"}
    assert undescribed(Careless) == {"jitter_sigma"}
