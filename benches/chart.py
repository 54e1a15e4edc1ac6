"""The ratios as a chart."""

from pathlib import Path

from .harness import Row


def draw(rows: list[Row], path: Path) -> None:
    """One bar for each row, which starts at the peer's speed."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 0.42 * len(rows) + 1.1), layout="constrained")
    axes, places = figure.add_subplot(xscale="log"), range(len(rows))
    axes.barh(places, [row.ratio - 1 for row in rows], left=1, height=0.6, color="#8fbcdb")
    axes.set_yticks(places, [f"{row.work}\nagainst {row.peer}" for row in rows], fontsize=8)
    ratios = [f"{row.ratio:.3g}×" if row.ratio < 100 else f"{row.ratio:.0f}×" for row in rows]
    axes.secondary_yaxis("right").set_yticks(places, ratios, fontweight="bold")
    axes.axvline(1, color="#333333", linewidth=0.8)
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.set(xlabel="manta's speed, as a multiple of the peer's", ylim=(len(rows) - 0.5, -0.5), axisbelow=True)
    axes.grid(axis="x", alpha=0.3)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
