"""The plots of a run and of a simulation."""

import textwrap
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxshop.evolution.results import Result
from jaxshop.reports.figures import save_figure
from jaxshop.reports.statistics import summarise
from jaxshop.scoring.simulation import UNSTABLE_FITNESS


def _axes(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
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
    if baseline[part] < UNSTABLE_FITNESS:
        axes.axhline(
            baseline[part],
            color="0.4",
            linestyle="dashed",
            label=f"best hand-made rule ({baseline['rule']})",
        )
    return figure, axes, part


def convergence(result: Result) -> Figure:
    figure, axes, part = _run_axes(result, "generation")
    history = result.history.where(result.history < UNSTABLE_FITNESS).assign(
        generation=result.history.generation
    )
    axes.plot(
        history.generation, history.best_so_far, marker=".", label=f"best so far ({part})", zorder=3
    )
    if part == "validation":
        axes.plot(
            history.generation, history.best, linewidth=0.8, label="best of the generation (train)"
        )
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
    front = result.by_size[result.by_size.fitness < UNSTABLE_FITNESS]
    axes.step(
        front["size"],
        front.fitness,
        where="post",
        marker="o",
        label=f"best rule of at most this size ({part})",
    )
    axes.legend()
    return figure


def save_run_plots(result: Result, folder: Path) -> None:
    save_figure(convergence(result), folder / "convergence.png")
    save_figure(quality_by_size(result), folder / "sizes.png")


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
