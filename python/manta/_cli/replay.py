"""`manta replay`: navigates from an autopilot's log, and compares the result with the autopilot's own."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.plotting import components, labelled, legend, panels, title
from .._base.reports import aligned
from .._runtime import Trajectory
from ..logs import Log, navigate, read
from ..logs._comparison import UNITS, counted_spans, differences, root_mean_squares, within

_Streams = dict[str, tuple[Array, Array]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Those of the command."""
    parser.add_argument("file", type=Path, help="a ULog of PX4, or a DataFlash log of ArduPilot")
    parser.add_argument("--smooth", action="store_true", help="let each estimate draw on the whole log")
    parser.add_argument("--figure", type=Path, help="where to save the figure; by default FILE's name with .png, here")


def run(arguments: argparse.Namespace) -> None:
    """Prints the summary, and saves the figure."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log = read(arguments.file)
    for each in caught:
        print(f"manta: warning: {each.message}", file=sys.stderr)
    estimate = navigate(log, smooth=arguments.smooth)
    apart = differences(log, estimate)
    print(
        "\n".join(
            [
                f"{arguments.file.name}: {_extent(log, estimate)}",
                *_sensors(log, estimate),
                *_agreement(log, estimate, apart),
            ]
        )
    )
    path = arguments.figure or Path(f"{arguments.file.stem}.png")
    if path.exists() and path.samefile(arguments.file):
        raise ValueError(f"the figure would overwrite the log {str(path)!r}; name another file with --figure")
    try:
        figure = _figure(log, estimate, apart)
    except ModuleNotFoundError as error:
        print(f"manta: no figure, since {error}", file=sys.stderr)
        return
    figure.savefig(path, dpi=110)
    print(f"Saved {path}")


def _extent(log: Log, estimate: Trajectory) -> str:
    flights = ", ".join(f"{start:.1f} to {end:.1f} s" for start, end in log.flights)
    place = f", at {log.site.lat_deg:.5f}, {log.site.lon_deg:.5f}" if log.site else ""
    flown = f"It flew from {flights}" if flights else "No flight is logged"
    return f"{estimate.times[0]:.1f} to {estimate.times[-1]:.1f} s{place}. {flown}."


def _aids(estimate: Trajectory) -> list[str]:
    """The IMU's innovations are the motion itself, which the model does not predict."""
    return [name for name in estimate.nis if not name.endswith((".gyro", ".accel"))]


def _sensors(log: Log, estimate: Trajectory) -> list[str]:
    rows, spans = (
        [["sensor", "readings", "rejected", "let back in", "innovation / sigma"]],
        counted_spans(log, estimate),
    )
    for name in _aids(estimate):
        times, residuals, sigmas = estimate.innovations[name]
        ratios = (residuals / sigmas)[within(times, spans)]
        size = f"{np.sqrt(np.mean(ratios**2)):.2f}" if ratios.size else ""
        rows.append([name, f"{len(times):,}", f"{estimate.rejected[name]:,}", str(estimate.readmitted[name]), size])
    if len(rows) == 1:
        return ["The log has only an IMU, so the position means little."]
    return aligned(rows, "<>>>>")


def _agreement(log: Log, estimate: Trajectory, apart: _Streams) -> list[str]:
    spans = counted_spans(log, estimate)
    if not (sizes := root_mean_squares(apart, spans)):
        return ["The log has no estimate of the autopilot's to compare with."]
    rows = [[name, f"{size:.2f}", UNITS[name]] for name, size in sizes.items()]
    return [
        f"RMS difference from the autopilot's estimate, {spans[0][0]:.1f} to {spans[-1][1]:.1f} s:",
        *aligned(rows, "<><"),
    ]


def _figure(log: Log, estimate: Trajectory, apart: _Streams) -> Any:
    """The track, the differences unit by unit, and each sensor's innovations."""
    units, aids = list(dict.fromkeys(UNITS[name] for name in apart)), _aids(estimate)
    figure, (track, *axes) = panels(1 + len(units) + len(aids), height=2.8)
    spans = counted_spans(log, estimate)
    flown = log.flights or spans
    track.plot(*estimate["position"][within(estimate.times, flown), :2].T, linewidth=1.2, label="manta")
    if "position" in log.reference:
        times, positions = log.reference["position"]
        track.plot(*positions[within(times, flown), :2].T, "k--", linewidth=0.7, label="autopilot")
    track.set(xlabel="east (m)", ylabel="north (m)", aspect="equal", adjustable="datalim")
    title(track, "track")
    legend(track)
    for panel, unit in zip(axes, units, strict=False):
        own = {name: stream for name, stream in apart.items() if UNITS[name] == unit}
        _draw(panel, "difference from the autopilot", unit, own, spans)
    for panel, name in zip(axes[len(units) :], aids, strict=True):
        times, residuals, sigmas = estimate.innovations[name]
        own = {
            label: (times, column) for label, column in zip(components(residuals.shape[1]), residuals.T, strict=True)
        }
        _draw(panel, name, labelled("innovation and 3σ", name, len(own)), own, spans, (times, 3 * sigmas.max(axis=1)))
    return figure


def _draw(
    panel: Any,
    name: str,
    label: str,
    streams: _Streams,
    spans: list[tuple[float, float]],
    band: tuple[Array, Array] | None = None,
) -> None:
    for key, stream in streams.items():
        panel.plot(*stream, linewidth=0.7, label=key)
    if band:
        panel.fill_between(band[0], -band[1], band[1], color="0.5", alpha=0.2, linewidth=0)
    title(panel, name)
    panel.set(xlabel="time since boot (s)", ylabel=label)
    if any(streams):
        legend(panel)
    # The first moments and a crash would flatten all the rest.
    counted = np.concatenate(
        [values[within(times, spans)] for times, values in [*streams.values(), *([band] if band else [])]]
    )
    if counted.size and (reach := 1.6 * np.percentile(np.abs(counted), 99.5)) > 0:
        panel.set_ylim(-reach if counted.min() < 0 else 0, reach)
