"""The study's plots, with one panel for each problem."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.study.measures import MEASURES
from benchmarks.study.methods import ABLATIONS
from benchmarks.study.running import Runs
from benchmarks.study.tables import MAIN, compute_indicators

MARKERS = "os^vD"
LINES = ("-", "--", "-.", ":", "-")


def _iter_panels(runs: dict[str, Runs], file: Path, x_label: str, y_label: str) -> Iterator[tuple[Axes, Runs]]:
    """The file is written after the last panel is drawn."""
    figure = Figure((15, 6.5), layout="constrained")
    for axes, (name, problem) in zip(figure.subplots(2, 5).flat, runs.items(), strict=True):
        axes.set_title(name)
        yield axes, problem
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=len(handles), frameon=False)
    figure.savefig(file, dpi=90)


def _plot_fronts(runs: dict[str, Runs], directory: Path) -> None:
    x_label = "Tardiness in minutes. Each front is from the seed with the median least tardiness."
    for axes, problem in _iter_panels(runs, directory / "fronts.png", x_label, "Utilization"):
        for name, marker in zip(MAIN, MARKERS, strict=True):
            fronts = sorted(result.front for result in problem[name])
            axes.plot(*np.transpose(fronts[len(fronts) // 2]), marker=marker, markersize=4, linewidth=0.6, label=name)


def _plot_convergence(runs: dict[str, Runs], directory: Path) -> None:
    shares = np.linspace(0, 1, 101)
    for axes, problem in _iter_panels(
        runs, directory / "convergence.png", "Share of the effort", "Least tardiness, median"
    ):
        for name, line in zip(MAIN, LINES, strict=True):
            curves = [np.interp(shares, *np.transpose(result.course), left=np.nan) for result in problem[name]]
            axes.plot(shares, np.median(curves, axis=0), line, label=name)


def _plot_boxes(runs: dict[str, Runs], directory: Path) -> None:
    methods = [*ABLATIONS, *MAIN]
    metrics = compute_indicators(runs, methods)
    for index, measure in enumerate(MEASURES):
        file = directory / f"boxes-{measure.replace('Δ', 'spread').lower()}.png"
        for number, (axes, _) in enumerate(_iter_panels(runs, file, "", measure)):
            axes.boxplot(metrics[number, :, :, index].T)
            axes.set_xticks(range(1, len(methods) + 1), methods, rotation=50, ha="right", fontsize=8)


def draw_plots(runs: dict[str, Runs], directory: Path) -> None:
    for plot in (_plot_fronts, _plot_convergence, _plot_boxes):
        plot(runs, directory)
