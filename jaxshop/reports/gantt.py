"""Gantt charts."""

import os
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxshop.files import printable
from jaxshop.reports.figures import no_glyph_warnings, save_figure
from jaxshop.shop.objectives import tardiness
from jaxshop.shop.schedule import Schedule

_FEW_JOBS = 20
_MOST_ROW_LABELS = 70
_MOST_BAR_LABELS = 3000
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def _short(name: str, most: int = 28) -> str:
    name = printable(" ".join(name.split()))
    return name if len(name) <= most else f"{name[: most - 1]}…"


def _colours(count: int) -> np.ndarray:
    if count <= _FEW_JOBS:
        palette = np.array(matplotlib.colormaps["tab20"](np.r_[1:20:2, 0:20:2]))
        return np.asarray(0.15 + 0.85 * palette[:count])
    # Steps of the golden ratio keep neighbours apart.
    jobs = np.arange(count)
    shades = np.stack(
        [jobs * 0.618034 % 1, 0.3 + 0.17 * (jobs % 3), 0.97 - 0.14 * (jobs % 2)], axis=1
    )
    return np.column_stack([matplotlib.colors.hsv_to_rgb(shades), np.ones(count)])


def gantt(plan: Schedule) -> Figure:
    """A row for each machine and a colour for each job, with the due dates that the user gave."""
    shop = plan.instance
    starts, ends = plan.starts / shop.ticks_per_unit, plan.ends / shop.ticks_per_unit
    width = float(np.clip(np.bincount(shop.machines).max() * 0.24, 10, 24))
    height = float(np.clip(1.8 + 0.42 * (shop.machine_count + shop.due_dates_given), 3.2, 15))
    figure = Figure(figsize=(width, height), layout="constrained")
    axes, colours = figure.add_subplot(), _colours(shop.job_count)
    corners = np.stack(
        [
            np.stack([starts, starts, ends, ends], 1),
            shop.machines[:, None] + np.array([-0.4, 0.4, 0.4, -0.4]),
        ],
        2,
    )
    outline = 0.5 if shop.operation_count <= 500 else 0.2 if shop.operation_count <= 3000 else 0
    bars = PolyCollection(
        list(corners), facecolors=colours[shop.job_of], edgecolors="0.2", linewidths=outline
    )
    axes.add_collection(bars)
    bars.set_rasterized(shop.operation_count > 20_000)

    makespan = float(ends.max()) or 1.0
    span = makespan * 1.01
    if shop.due_dates_given:
        span = 1.02 * float(np.clip(shop.due_dates.max(), makespan, 1.3 * makespan))
        _mark_due_dates(axes, plan, colours, span)
    rows = list(range(0, shop.machine_count, -(-shop.machine_count // _MOST_ROW_LABELS)))
    labels = {row: _short(shop.machine_name(row)) for row in rows} | (
        {-1: "due"} if shop.due_dates_given else {}
    )
    axes.set_yticks(list(labels), list(labels.values()), **_PLAIN)
    axes.set(
        xlim=(0, span),
        ylim=(shop.machine_count - 0.4, min(labels) - 0.6),
        ylabel="machine",
        xlabel="time",
    )
    if calendar := shop.calendar:
        axes.xaxis.set_major_locator(
            MaxNLocator(8, steps=[1, 1.2, 2, 2.4, 3, 4, 4.8, 6, 10], integer=True)
        )
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda t, _: f"{t:g}\n{calendar.start + t * calendar.unit:%d %b %H:%M}")
        )
        axes.tick_params(axis="x", labelsize=8.5)
        axes.set_xlabel(f"time from {calendar.start:%Y-%m-%d %H:%M}")
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)
    axes.set_title(
        f"{_short(shop.name, 24)}, by {_short(plan.rule, 36)}: makespan {plan.value():,.10g}",
        loc="left",
        **_PLAIN,
    )

    names = [_short(shop.job_name(job)) for job in range(min(shop.job_count, _MOST_BAR_LABELS))]
    if shop.job_count <= _FEW_JOBS:
        legend = figure.legend(
            [Patch(facecolor=colour, edgecolor="0.2") for colour in colours],
            [f" {name}" for name in names],
            loc="outside right upper",
            title="job",
            fontsize=8,
            ncols=1 + (shop.job_count > 4 * height - 3),
        )
        for text in legend.get_texts():
            text.set(**_PLAIN)
    if shop.operation_count <= _MOST_BAR_LABELS:
        size = 8 if shop.operation_count <= 500 else 6
        with no_glyph_warnings():
            figure.draw_without_rendering()
        room = (ends - starts) / span * axes.get_position().width * width * 72  # points
        for op, job in enumerate(shop.job_of):
            if room[op] >= 0.66 * size * len(names[job]) + 1:
                centre = (starts[op] + ends[op]) / 2, shop.machines[op]
                axes.text(
                    *centre,
                    names[job],
                    ha="center",
                    va="center",
                    size=size,
                    in_layout=False,
                    **_PLAIN,
                )
    return figure


def _mark_due_dates(axes: Axes, plan: Schedule, colours: np.ndarray, span: float) -> None:
    shop = plan.instance
    late, dues = tardiness(shop, plan.completions) > 0, np.clip(shop.due_dates, 0, span)
    # Marks are staggered, so that jobs that are due at the same time all show.
    heights = -1.25 + 0.25 * (np.argsort(np.argsort(dues)) % 3)
    for marker, jobs in {
        "v": dues == shop.due_dates,
        ">": dues < shop.due_dates,
        "<": dues > shop.due_dates,
    }.items():
        edges = np.where(late[jobs], "red", "0.2")
        axes.scatter(
            dues[jobs],
            heights[jobs],
            70,
            colours[jobs],
            marker=marker,
            edgecolors=edges.tolist(),
            linewidths=0.6 + late[jobs],
            zorder=3,
            clip_on=False,
        )
    if shop.job_count <= _FEW_JOBS:
        axes.vlines(
            dues,
            heights,
            shop.machine_count - 0.4,
            colors=(colours * [0.8, 0.8, 0.8, 1]).tolist(),
            linestyles="dashed",
            linewidths=0.9,
            zorder=0.9,
        )
    axes.set_title(
        f"red edge: late ({late.sum()} of {shop.job_count})",
        loc="right",
        size=8,
        color="red",
        y=1,
        pad=3,
    )


def save_gantt(plan: Schedule, path: str | os.PathLike[str]) -> None:
    """Draw a schedule to a .png, .svg or .pdf file."""
    save_figure(gantt(plan), path)
