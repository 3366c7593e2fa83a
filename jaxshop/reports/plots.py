"""The plots of a run and of a simulation."""

import textwrap
from collections.abc import Callable
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxshop.evolution.results import Result
from jaxshop.reports.figures import Picture, save_figure
from jaxshop.reports.statistics import summarise


def _axes(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Picture(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.add_subplot(title=title, xlabel=across, ylabel=up)
    axes.grid(color="0.92")
    return figure, axes


def _run_axes(result: Result, across: str) -> tuple[Figure, Axes, str]:
    settings, part = result.settings, "validation" if "validation" in result.scores else "train"
    figure, axes = _axes(
        f"{settings.representation}, {settings.objective}, seed {settings.seed}",
        across,
        "fitness (lower is better)",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    baseline = result.scores.iloc[1]
    if np.isfinite(baseline[part]):
        axes.axhline(
            baseline[part],
            color="0.4",
            linestyle="dashed",
            label=f"best hand-made rule ({baseline['rule']})",
        )
    return figure, axes, part


def convergence(result: Result) -> Figure:
    if result.front is not None:
        return _front_convergence(result)
    figure, axes, part = _run_axes(result, "generation")
    history = result.history
    axes.plot(
        history.generation, history.best_so_far, marker=".", label=f"best so far ({part})", zorder=3
    )
    if part == "validation":
        is_sum = result.settings.representation == "sum"
        label = "this generation's sum (validation)" if is_sum else "best of the generation (train)"
        axes.plot(history.generation, history.best, linewidth=0.8, label=label)
    else:
        limits = axes.get_ylim()
        axes.plot(
            history.generation, history["median"], linewidth=0.8, label="median of the generation"
        )
        axes.set_ylim(limits[0], limits[1] + (limits[1] - limits[0]) / 2)
    axes.legend()
    return figure


def quality_by_size(result: Result) -> Figure:
    figure, axes, part = _run_axes(result, "nodes")
    best = result.by_size[np.isfinite(result.by_size.fitness)]
    axes.step(
        best["size"],
        best.fitness,
        where="post",
        marker="o",
        label=f"best rule of at most this size ({part})",
    )
    axes.legend()
    return figure


def _front_convergence(result: Result) -> Figure:
    objectives = result.settings.objectives
    figure = Picture(figsize=(4.4 * len(objectives), 4), layout="constrained")
    figure.suptitle("The best of the front in each objective")
    for axes, name in zip(figure.subplots(1, len(objectives)), objectives, strict=True):
        axes.plot(result.history.generation, result.history[f"best_{name}"], marker=".")
        axes.set(xlabel="generation", ylabel=f"fitness in {name}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(color="0.92")
    return figure


def front(result: Result) -> Figure:
    """The front beside the hand-made and shipped rules, with a panel for each two objectives."""
    assert result.front is not None and result.baselines is not None
    objectives = result.settings.objectives
    part = "test" if f"test_{objectives[0]}" in result.scores else "train"
    pairs = list(combinations(objectives, 2))
    figure = Picture(figsize=(2.5 + 5 * len(pairs), 5), layout="constrained")
    figure.suptitle(f"Mean deviation on the {part} set (lower is better)")
    for axes, pair in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
        columns = [f"{part}_{name}" for name in pair]
        others = result.baselines.set_index("rule")[columns]
        others = others.replace(np.inf, np.nan).dropna()
        shipped = others.index.str.startswith("EVOLVED")
        chosen = result.front[result.front.rule == str(result.rule)]
        for points, marker, colour, label in (
            (result.front, "o", "C0", "the front"),
            (chosen, "*", "C1", "the compromise"),
            (others[~shipped], "x", "0.35", "hand-made"),
            (others[shipped], "D", "C2", "shipped"),
        ):
            size = 140 if marker == "*" else 22
            axes.scatter(*points[columns].to_numpy().T, size, colour, marker=marker, label=label)
        axes.set(xlabel=pair[0], ylabel=pair[1])
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.margins(0.1)
        _name_points(axes, others)
    figure.axes[0].legend(fontsize=8)
    return figure


def _name_points(axes: Axes, points: pd.DataFrame) -> None:
    """Write each row's name beside its point, unless another name is in the way."""
    spans, named = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1), list[np.ndarray]()
    for name, point in zip(points.index, points.to_numpy(), strict=True):
        if all((np.abs(point - other) / spans > (0.13, 0.025)).any() for other in named):
            axes.annotate(name, tuple(point), (4, 3), textcoords="offset points", fontsize=7)
            named.append(point)


def of_run(result: Result) -> dict[str, Callable[[Result], Figure]]:
    """The plots that a run has, the main one first."""
    if result.front is None:
        return {"convergence": convergence, "sizes": quality_by_size}
    return {"front": front, "convergence": convergence}


def save_run_plots(result: Result, folder: Path) -> None:
    for name, draw in of_run(result).items():
        save_figure(draw(result), folder / f"{name}.png")


def against_utilisation(table: pd.DataFrame, measure: str) -> Figure:
    """Each rule's mean in a table of `simulate`, with its 95% confidence interval."""
    figure, axes = _axes(
        "Mean and 95% confidence interval", "utilisation", measure.replace("_", " ")
    )
    summary = summarise(table, measure)
    for place, (rule, rows) in enumerate(
        summary.sort_values("utilisation", kind="stable").groupby("rule", sort=False)
    ):
        name = textwrap.shorten(
            str(rule), 34, placeholder="…"
        ) + " (unstable where missing)" * bool(rows.unstable.any())
        marker = "osD^vP<>X*"[place % 10]
        axes.errorbar(
            rows.utilisation,
            rows["mean"],
            rows.interval.fillna(0),
            marker=marker,
            markersize=4,
            linewidth=1,
            capsize=3,
            label=f" {name}",
        )
    if summary["mean"].min() > 0 and summary["mean"].max() > 8 * summary["mean"].min():
        axes.set_yscale("log", subs=[2, 5])
        for set_formatter in (axes.yaxis.set_major_formatter, axes.yaxis.set_minor_formatter):
            set_formatter("{x:g}")
    axes.set_xticks(summary.utilisation.unique())
    for text in axes.legend(fontsize=8).get_texts():
        text.set_parse_math(False)
    return figure
