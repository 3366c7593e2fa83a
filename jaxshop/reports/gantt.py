"""Gantt charts."""

import os
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jaxshop.files import printable
from jaxshop.reports.figures import Picture, no_glyph_warnings, save_figure
from jaxshop.reports.layout import Layout
from jaxshop.reports.lists import all_done
from jaxshop.shop.instance import Calendar
from jaxshop.shop.objectives import tardiness
from jaxshop.shop.schedule import Schedule

_FEW_JOBS = 20
_MOST_ROW_LABELS = 70
_MOST_BAR_LABELS = 3000
_MOST_DAYS = 100
_LAST_DATE = datetime(9000, 1, 1)
_DAY_INCHES, _BESIDE_INCHES = 0.8, 3
"""The room for a date on the axis, and for the names on both sides of the chart."""
_HALF_ROW = 0.5
"""Moves the middle of each row to a whole number."""
_CHANGEOVER: dict[str, Any] = {"facecolor": "#3b2a55", "linewidth": 0}
_CLOSED: dict[str, Any] = {"facecolor": "0.89", "alpha": 0.8, "linewidth": 0}
_ON_TIME, _LATE = "#8db8e0", "#ee8a5e"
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
    """A row for each unit, with the due dates that the user gave.

    Each job has a colour. Where there are too many to tell apart, it shows whether the job is late.
    """
    shop, layout = plan.instance, Layout(plan)
    rows = int(layout.first_rows[-1])
    busiest = np.bincount(plan.machine_of).max()
    width = float(np.clip(busiest * 0.24, 10, 24))
    height = float(np.clip(1.8 + 0.42 * (rows + shop.due_dates_given), 3.2, 15))
    figure = Picture(figsize=(width, height), layout="constrained")
    axes, colours, keys = figure.add_subplot(), _colours(shop.job_count), []
    if shop.due_dates_given and shop.job_count > _FEW_JOBS:
        late = tardiness(shop, plan.completions) > 0
        colours = matplotlib.colors.to_rgba_array([_ON_TIME, _LATE])[late.astype(int)]
        keys = [Patch(label="on time", color=_ON_TIME), Patch(label="late job", color=_LATE)]

    makespan = plan.value() or 1.0
    span = makespan * 1.01
    if shop.due_dates_given:
        last_due = shop.due_dates[~shop.undated].max(initial=0)
        span = 1.02 * float(np.clip(last_due, makespan, 1.3 * makespan))
        _mark_due_dates(axes, plan, colours, span, rows)
    keys += _draw_bars(axes, layout, colours, span)
    _name_rows(axes, layout)
    axes.set(xlim=(0, span), xlabel="time")
    outcome = f"makespan {plan.value():,.10g}"
    axes.grid(axis="x", color="0.9")
    if shop.calendar:
        _show_dates(axes, shop.calendar, span, width)
        outcome = f"all done {all_done(plan)}"
    axes.set_axisbelow(True)
    axes.set_title(
        f"{_short(shop.name, 24)}, by {_short(plan.rule, 36)}: {outcome}", loc="left", **_PLAIN
    )
    if shop.job_count <= _FEW_JOBS:
        _list_jobs(figure, plan, colours)
    if keys:
        figure.legend(handles=keys, loc="outside lower right", ncols=len(keys), frameon=False)
    if shop.operation_count <= _MOST_BAR_LABELS:
        _name_bars(figure, layout, span)
    return figure


def _boxes(lefts: Any, rights: Any, tops: Any, bottoms: Any, **style: Any) -> PolyCollection:
    lefts, rights, tops, bottoms = np.broadcast_arrays(lefts, rights, tops, bottoms)
    corners = [
        np.stack([lefts, lefts, rights, rights], 1),
        np.stack([tops, bottoms, bottoms, tops], 1),
    ]
    boxes = PolyCollection(list(np.stack(corners, 2)), **style)
    boxes.set_rasterized(len(lefts) > 20_000)
    return boxes


def _draw_bars(axes: Axes, layout: Layout, colours: np.ndarray, span: float) -> list[Patch]:
    """The operations, their changeovers, and over them the closed times. Returns legend keys."""
    plan, shop, keys = layout.plan, layout.plan.instance, []
    starts, ends = plan.starts / shop.ticks_per_unit, plan.ends / shop.ticks_per_unit
    tops, bottoms = (edge - _HALF_ROW for edge in layout.edges)
    outline = 0.5 if shop.operation_count <= 500 else 0.2 if shop.operation_count <= 3000 else 0
    style = {"facecolors": colours[shop.job_of], "edgecolors": "0.2", "linewidths": outline}
    axes.add_collection(_boxes(starts, ends, tops, bottoms, **style))
    if (changing := plan.changeovers > 0).any():
        sides = (side[changing] for side in (starts, layout.changeover_ends(), tops, bottoms))
        axes.add_collection(_boxes(*sides, **_CHANGEOVER))
        keys.append(Patch(label="changeover", **_CHANGEOVER))
    if shop.resources and shop.resources.has_closed_times:
        for top, bottom, closed in layout.closed_bands(span):
            rows = top - _HALF_ROW, bottom - _HALF_ROW
            axes.add_collection(_boxes(closed[:, 0], closed[:, 1], *rows, **_CLOSED))
        keys.append(Patch(label="closed", **_CLOSED))
    return keys


def _name_rows(axes: Axes, layout: Layout) -> None:
    """A name for each unit if there is room, else for each machine, else for some of them."""
    named = layout.unit_labels()
    if len(named) > _MOST_ROW_LABELS:
        named = layout.machine_labels()
    step = -(-len(named) // _MOST_ROW_LABELS)
    labels = {row - _HALF_ROW: _short(name) for row, name in named[::step]}
    has_due_row = layout.plan.instance.due_dates_given
    if has_due_row:
        labels[-1] = "due"
    axes.set_yticks(list(labels), list(labels.values()), **_PLAIN)
    axes.set_ylim(layout.first_rows[-1] - 0.4, -1.6 if has_due_row else -0.6)
    axes.set_ylabel("machine" if step == 1 else f"machine (one in {step} is named)")
    if (np.diff(layout.first_rows) > 1).any():
        for row in layout.first_rows:
            axes.axhline(row - _HALF_ROW, color="0.6", linewidth=0.5)


def _show_dates(axes: Axes, calendar: Calendar, span: float, width: float) -> None:
    """The axis stays in the instance's unit, with ticks at round dates."""
    longest = (_LAST_DATE - calendar.start) / calendar.unit
    last = calendar.start + min(span, longest) * calendar.unit
    locator = AutoDateLocator(minticks=4, maxticks=16, interval_multiples=True, tz=UTC)
    ticks = locator.tick_values(calendar.start.replace(tzinfo=UTC), last.replace(tzinfo=UTC))
    moments = [moment.replace(tzinfo=None) for moment in num2date(ticks, UTC)]
    moments = [moment for moment in moments if calendar.start <= moment <= last]
    if all(moment.time() == time() for moment in moments):
        if (last - calendar.start).days < _MOST_DAYS:
            moments = _part_days(axes, calendar, last)
        moments = moments[:: 1 + int(len(moments) * _DAY_INCHES / (width - _BESIDE_INCHES))]
        labels = [moment.strftime("%a %d %b\n%Y") for moment in moments]
    else:
        # A day is named once, and the first only if the next leaves room.
        named = [a.date() != b.date() for a, b in pairwise(moments)]
        forms = ["%H:%M\n%a %d %b" if new else "%H:%M" for new in [not any(named[:1]), *named]]
        labels = [moment.strftime(form) for moment, form in zip(moments, forms, strict=True)]
    axes.set_xticks([(each - calendar.start) / calendar.unit for each in moments], labels, size=8.5)
    axes.set_xlabel(f"from {calendar.start:%a %Y-%m-%d %H:%M}")


def _part_days(axes: Axes, calendar: Calendar, last: datetime) -> list[datetime]:
    """Put the lines at midnight. Returns the middle of each day, where its name belongs."""
    first, day = datetime.combine(calendar.start.date(), time()), timedelta(days=1)
    midnights = [first + number * day for number in range((last - first).days + 1)]
    axes.set_xticks([(each - calendar.start) / calendar.unit for each in midnights[1:]], minor=True)
    axes.tick_params(axis="x", which="major", length=0, pad=6, gridOn=False)
    axes.tick_params(axis="x", which="minor", length=6, gridOn=True, grid_color="0.8")
    return [each + day / 2 for each in midnights if calendar.start <= each + day / 2 <= last]


def _list_jobs(figure: Figure, plan: Schedule, colours: np.ndarray) -> None:
    shop = plan.instance
    legend = figure.legend(
        [Patch(facecolor=colour, edgecolor="0.2") for colour in colours],
        [f" {_short(shop.job_name(job))}" for job in range(shop.job_count)],
        loc="outside right upper",
        title="job",
        fontsize=8,
        ncols=1 + (shop.job_count > 4 * figure.get_figheight() - 3),
    )
    for text in legend.get_texts():
        text.set(**_PLAIN)


def _name_bars(figure: Figure, layout: Layout, span: float) -> None:
    """Write each job's name on those of its bars that have room for it while they are open."""
    shop, axes = layout.plan.instance, figure.axes[0]
    size = 8 if shop.operation_count <= 500 else 6
    with no_glyph_warnings():
        figure.draw_without_rendering()
    width, height = axes.get_position().size * figure.get_size_inches() * 72  # points
    (starts, ends), (tops, bottoms) = layout.label_room(span).T, layout.edges
    for op in np.flatnonzero((bottoms - tops) / layout.first_rows[-1] * height >= size):
        whole = shop.job_name(shop.job_of[op])
        room = (ends[op] - starts[op]) / span * width
        names = (_short(whole), _short(whole.removeprefix(layout.prefix)))
        if name := next((name for name in names if 0.66 * size * len(name) + 1 <= room), ""):
            centre = (starts[op] + ends[op]) / 2, (tops[op] + bottoms[op]) / 2 - _HALF_ROW
            axes.text(*centre, name, ha="center", va="center", size=size, in_layout=False, **_PLAIN)


def _mark_due_dates(
    axes: Axes, plan: Schedule, colours: np.ndarray, span: float, rows: int
) -> None:
    shop = plan.instance
    late = tardiness(shop, plan.completions) > 0
    dues = np.where(shop.undated, np.nan, np.clip(shop.due_dates, 0, span))
    # Marks are staggered, so that jobs that are due at the same time all show.
    heights = -1.25 + 0.25 * (np.argsort(np.argsort(dues)) % 3)
    if shop.job_count > _FEW_JOBS:  # so that no late one is hidden by one that is on time
        heights = np.where(late, -1.2, -0.8)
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
            rows - 0.4,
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
    """Draw a schedule as a picture. For a chart that zooms, see `save_schedule`.

    Args:
        plan: The schedule.
        path: A .png, .svg or .pdf file.

    >>> import jaxshop
    >>> path = getfixture("tmp_path") / "plan.svg"
    >>> save_gantt(jaxshop.schedule("ft06", "SPT", engine="reference"), path)
    >>> "<svg" in path.read_text()
    True
    """
    save_figure(gantt(plan), path)
