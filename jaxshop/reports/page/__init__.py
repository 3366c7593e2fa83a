"""A plan as one HTML file that works offline. Its chart is drawn by plotly.js, which it holds.

Names reach the page only as JSON, and the script shows them only as text.
"""

import json
import math
from datetime import datetime, timedelta
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from jaxshop.errors import InputError
from jaxshop.reports import lists
from jaxshop.reports.alone import EmptyPlant
from jaxshop.reports.delays import CAUSES, Delays
from jaxshop.reports.layout import Layout
from jaxshop.reports.moves import moves
from jaxshop.reports.why import MOST_AHEAD, alone_in, totals
from jaxshop.shop.constraints import with_parts
from jaxshop.shop.schedule import Schedule

MAX_OPERATIONS = 200_000

_SCRIPTS = ("axis.js", "chart.js", "tables.js", "order.js", "work.js", "page.js")
_MOST_PLANNED_ALONE = 3 * MAX_OPERATIONS
"""Operations in all. A part is planned again with every assembly above it."""
_MOST_MOVES = 500
_MOST_PERIODS = 35
_MILLISECOND = timedelta(milliseconds=1)


def page_html(plan: Schedule) -> str:
    """The page: a Gantt chart, where each job's time goes, the loads, and the work lists."""
    if (count := plan.instance.operation_count) > MAX_OPERATIONS:
        raise InputError(
            f"A page holds {MAX_OPERATIONS:,} operations, not {count:,}. Save the plan as .csv."
        )

    def part(name: str) -> str:
        return files(__name__).joinpath(name).read_text(encoding="utf-8")

    data = json.dumps(_content(plan), separators=(",", ":"), allow_nan=False)
    return Template(part("page.html")).substitute(
        style=part("page.css"),
        data=data.replace("<", "\\u003c"),  # so that no name can end the script
        plotly=get_plotlyjs(),
        script="".join(map(part, _SCRIPTS)),
    )


def _content(plan: Schedule) -> dict[str, Any]:
    shop, jobs = plan.instance, plan.jobs()
    late = lists.late_jobs(plan) if shop.due_dates_given else None
    return {
        "name": shop.name,
        "rule": plan.rule,
        "figures": _figures(plan, late),
        "notes": {kind: list(notes) for kind, notes in lists.notes(plan).items()},
        "jobs": {
            "names": [shop.job_name(job) for job in range(shop.job_count)],
            "offsets": shop.offsets.tolist(),
            "due": _numbers(jobs.due.where(np.full(len(jobs), shop.due_dates_given))),
            "late": [] if late is None else late.index.tolist(),
            "done": _numbers(jobs.end),
            "parents": shop.all_constraints.parents.tolist(),
        },
        "chart": _chart(plan),
        "operations": _table(lists.operations(plan), plan),
        "workLists": [
            {"machine": int(plan.machine_of[operations[0]]), "operations": operations.tolist()}
            for operations in lists.work_lists(plan)
        ],
        "late": None if late is None else _table(late, plan),
        "moves": [
            (title, len(rows), _table(rows.head(_MOST_MOVES), plan))
            for title, rows in moves(plan).items()
        ],
        "loads": _table(lists.loads(plan), plan),
        "periods": _periods(plan),
        "why": _why(plan),
    }


def _numbers(values: Any) -> list[Any]:
    """With None for NaN, which JSON lacks."""
    array = np.asarray(values, float).round(9)
    return np.where(np.isnan(array), np.array(None), array).tolist()


def _table(frame: pd.DataFrame, plan: Schedule, kind: str = "") -> dict[str, Any]:
    """Each column's texts and codes. With `kind`, all are written as a column of that name is."""
    return {name: lists.coded(frame[name], kind or name, plan.instance) for name in frame.columns}


def _why(plan: Schedule) -> dict[str, Any]:
    shop, delays = plan.instance, Delays(plan)
    plant, sizes = EmptyPlant(shop), with_parts(np.diff(shop.offsets), shop.all_constraints.parents)
    smallest, alone = np.argsort(sizes), np.full(shop.job_count, np.nan)
    for job in smallest[np.cumsum(sizes[smallest]) <= _MOST_PLANNED_ALONE].tolist():
        alone[job] = alone_in(plant, plan, job)
    ends = {"done": plan.completions, "alone": alone}
    ends = {name: lists.moments(shop, ticks / shop.ticks_per_unit) for name, ticks in ends.items()}
    steps, sums = pd.DataFrame(delays.by_operation) / shop.ticks_per_unit, totals(delays)
    shares = sums.div(sums.sum(axis=1), axis=0).fillna(0).clip(0, 1)
    return {
        "causes": CAUSES,
        "ends": _table(pd.DataFrame(ends), plan, "end"),
        "totals": _table(sums.where(sums > 0).assign(all=sums.sum(axis=1)), plan, "work"),
        "shares": shares.round(3).to_numpy().tolist(),
        "steps": _table(steps.where(steps > 0), plan, "work"),
        "parts": delays.parts.tolist(),
        "holders": delays.holders.tolist(),
        "ahead": delays.ahead.tolist(),
        "mostAhead": MOST_AHEAD,
    }


def _figures(plan: Schedule, late: pd.DataFrame | None) -> list[tuple[str, str]]:
    shop = plan.instance
    figures = [("Orders", f"{shop.job_count:,}"), ("Operations", f"{shop.operation_count:,}")]
    if shop.calendar:
        figures.append(("From", lists.cell_text("start", shop.calendar.start, shop)))
    figures.append(("All done", lists.all_done(plan)))
    if late is not None:
        figures.append(("Late orders", f"{len(late):,}"))
        figures.append(("Late in all", lists.cell_text("work", late.tardiness.sum(), shop)))
    if shop.has_changeovers:
        total = lists.cell_text("work", plan.changeovers.sum() / shop.ticks_per_unit, shop)
        figures.append((f"{np.count_nonzero(plan.changeovers):,} changeovers", total))
    return figures


def _chart(plan: Schedule) -> dict[str, Any]:
    """For a shop with dates, times are milliseconds since 1970 on the plant's wall clock."""
    shop, layout = plan.instance, Layout(plan)
    end = plan.value("makespan") or 1.0
    origin, scale = 0.0, 1.0
    if shop.calendar:
        origin = (shop.calendar.start - datetime(1970, 1, 1)) / _MILLISECOND
        scale = shop.calendar.unit / _MILLISECOND
    return {
        "dated": shop.calendar is not None,
        "origin": origin,
        "scale": scale,
        "end": end,
        "starts": _numbers(plan.starts / shop.ticks_per_unit),
        "changed": _numbers(layout.changeover_ends()),
        "ends": _numbers(plan.ends / shop.ticks_per_unit),
        "tops": layout.edges[0].round(4).tolist(),
        "bottoms": layout.edges[1].round(4).tolist(),
        "families": None if shop.families is None else shop.families.tolist(),
        "familyNames": list(shop.family_names),
        "firstRows": layout.first_rows.tolist(),
        "units": layout.unit_labels(),
        "machines": layout.machine_labels(),
        "bands": [(*rows, _numbers(closed)) for *rows, closed in layout.closed_bands(1.5 * end)],
        "parallel": np.flatnonzero(shop.all_constraints.parallel).tolist(),
        "prefix": layout.prefix,
    }


def _periods(plan: Schedule) -> dict[str, Any] | None:
    """The share of each machine's open time that is taken, day by day or week by week."""
    shop = plan.instance
    if shop.calendar is None or not lists.all_done(plan):  # no calendar holds its end
        return None
    start, tick = shop.calendar.start, shop.calendar.unit.total_seconds() / shop.ticks_per_unit
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    before = (start - midnight).total_seconds()
    days = max(1, math.ceil((before + plan.ends.max() * tick) / 86400))
    step = 1 if days <= _MOST_PERIODS else 7 * math.ceil(days / 7 / _MOST_PERIODS)
    firsts = np.arange(0, days + step, step)
    edges = np.rint((firsts * 86400 - before) / tick).clip(0).astype(np.int64)

    def opened(ticks: np.ndarray) -> np.ndarray:
        return plan.open_ticks(plan.machine_of, 0 * ticks, ticks, plan.units)

    # On a clock that stands still while its unit is closed, an operation is one interval.
    begins, ends = opened(plan.starts), opened(plan.ends)
    worked = (opened(np.full_like(begins, edge)).clip(begins, ends) for edge in edges)
    busy = np.diff([np.bincount(plan.machine_of, w, shop.machine_count) for w in worked], axis=0).T
    capacity = np.diff([plan.capacity(edge) for edge in edges], axis=0).T
    return {
        "days": step,
        "firsts": [f"{midnight + timedelta(days=int(day)):%a %d %b}" for day in firsts[:-1]],
        "shares": _numbers((busy / np.where(capacity > 0, capacity, np.nan)).round(2)),
    }
