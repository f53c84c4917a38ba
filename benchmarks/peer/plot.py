"""Objective against time, a panel for each case."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from benchmarks.peer.cpsat import Trace
from benchmarks.peer.race import Rung

_OURS, _THEIRS, _GREY = "#0072b2", "#d55e00", "#6b7280"  # safe for colour-blind eyes
_TICKS = {0.001: "1 ms", 0.01: "10 ms", 0.1: "0.1 s", 1: "1 s", 10: "10 s", 60: "60 s"}


class Result(NamedTuple):
    name: str
    trace: Trace
    rungs: list[Rung]
    reached: Rung | None


def draw(results: Sequence[Result], path: Path) -> None:
    rows = min(2, len(results))
    columns = -(-len(results) // rows)
    figure = Figure(figsize=(max(8, 4 * columns), 3 * rows + 0.5), dpi=130, layout="constrained")
    figure.get_layout_engine().set(h_pad=0.1, w_pad=0.1)
    for index, result in enumerate(results):
        axes = figure.add_subplot(rows, columns, index % rows * columns + index // rows + 1)
        _panel(axes, result)
        if index < rows:
            axes.set_ylabel("objective (lower is better)", color=_GREY)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False, fontsize=11)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, metadata={"Software": None})


def _panel(axes: Axes, result: Result) -> None:
    times, values = zip(*result.trace["points"], strict=True)
    ran, final, left = result.trace["seconds"], values[-1], min(_TICKS)
    ours = zip(*sorted(result.rungs), strict=True)
    axes.plot(*ours, "o-", color=_OURS, lw=2, ms=3, zorder=3, label="Flowmend (igwo), a separate call for each point")
    theirs = [left, *times[1:], ran], [*values, final]
    axes.step(*theirs, where="post", color=_THEIRS, lw=2, label="OR-Tools CP-SAT, started from the right shift")
    axes.axhline(values[0], color=_GREY, lw=1, ls=":", zorder=1, label="right shift")
    if result.reached:
        arrow = {"arrowstyle": "<-", "color": _GREY, "shrinkA": 0, "shrinkB": 2}
        axes.annotate("", (ran, final), (result.reached.seconds, final), arrowprops=arrow)
        middle, text = (ran * result.reached.seconds) ** 0.5, f"{ran / result.reached.seconds:,.0f} times sooner"
        axes.annotate(text, (middle, final), (0, 4), textcoords="offset points", ha="center", weight="bold", size=9)
    size, weights = result.name.split("-")
    _, factories, jobs, stages = size.split("x")
    axes.set_title(f"{jobs} jobs, {stages} stages, {factories} factories; {weights}", loc="left", size=10.5)
    axes.set(xscale="log", xlim=(left, 1.3 * max(ran, *_TICKS)))
    axes.set_xticks(list(_TICKS), list(_TICKS.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params(colors=_GREY, length=0, labelsize=9)
    axes.grid(color="#eceef1")
    axes.spines[:].set_visible(False)
