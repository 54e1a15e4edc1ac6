"""Eases a fit in from a poor guess.

A filter whose model is far off blames its innovations on whatever it is unsure of, such as a spin, and may diverge.
So at first each sensor that it misses by far is taken to be as noisy as those misses.
"""

from dataclasses import replace

import numpy as np

from .. import _core
from .._base.checks import Array
from ._filtering import Innovations, Pass
from ._records import Record

_FAR = 3.0
"""A sensor is tempered if the RMS of its innovations is more than this many σs."""

_PROGRESS = 0.5
"""Tempering goes on while each round leaves no more than this share of some sensor's misses."""


def first_sigmas(stiff: Pass, live: Array) -> dict[str, float]:
    """The σ to take for each sensor that a `stiff` filter misses by far."""
    innovations = stiff.run_at(live).innovations
    return {name: _rms(each.values) for name, each in innovations.items() if _is_far(each)}


def next_sigmas(sigmas: dict[str, float], last: Pass, record: Record, live: Array) -> dict[str, float]:
    """The same, after a round that ran the `last` pass with these `sigmas`. `record` is the untempered one."""
    if not sigmas:
        return {}
    found = {name: _rms(each.values) for name, each in last.run_at(live).innovations.items() if name in sigmas}
    if all(found[name] > _PROGRESS * sigma for name, sigma in sigmas.items()):
        return {}
    # The pass has lost only those first readings that were delayed from before its start.
    own = {name: each.sigmas for name, each in record.readings.items()}
    readings = {
        name: each._replace(sigmas=None if (given := own[name]) is None else given[len(given) - len(each.rows) :])
        for name, each in last.record.readings.items()
    }
    try:
        innovations = replace(last, record=replace(last.record, readings=readings)).run_at(live).innovations
    except _core.FilterError:
        return found
    return {name: sigma for name, sigma in found.items() if _is_far(innovations[name])}


def tempered(record: Record, sigmas: dict[str, float]) -> Record:
    """`record`, in which these sensors' readings have these σs."""
    own = {name: record.readings[name] for name in sigmas}
    own = {name: each._replace(sigmas=np.full((len(each.rows), 1), sigmas[name])) for name, each in own.items()}
    return replace(record, readings=record.readings | own)


def _is_far(innovations: Innovations) -> bool:
    return _rms(innovations.values * np.sqrt(innovations.precisions)) > _FAR


def _rms(rows: Array) -> float:
    """Of the worst component, in the later half, by when the start is forgotten."""
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(rows[len(rows) // 2 :] ** 2, axis=0)).max()) if rows.size else 0.0
