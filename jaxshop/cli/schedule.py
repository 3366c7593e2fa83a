"""jaxshop schedule"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, number, print_notes, print_table, say, working
from jaxshop.cli.understood import print_understood, reported_objectives

if TYPE_CHECKING:
    import pandas as pd

    from jaxshop.shop.instance import Instance
    from jaxshop.shop.schedule import Schedule

_MOST_ROWS = 20


@o.with_groups(reading=o.READING)
def schedule(
    spec: Annotated[
        str, Argument(metavar="SPEC", help="One instance: a name, a file, or FILE:NAME.")
    ],
    *,
    rule: Annotated[
        str | None,
        Option(
            "--rule",
            metavar="RULE",
            help=(
                "By default, the shipped rule for tardiness if there are due dates, else for "
                "makespan."
            ),
        ),
    ] = None,
    objective: o.UsualObjective = None,
    portfolio: o.Portfolio = False,
    search: o.Search = None,
    seconds: o.Seconds = None,
    copies: o.Copies = None,
    seed: o.Seed = 0,
    keep: Annotated[
        Path | None,
        Option(metavar="PLAN", help="Carry an earlier --out file forward, and fit new work in."),
    ] = None,
    freeze: Annotated[
        float | None,
        Option(metavar="HOURS", help="With --keep: a search leaves the first hours as they are."),
    ] = None,
    why: Annotated[
        str | None, Option(metavar="ORDER", help="Say where that order's time goes.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save it as .csv, .json, .xlsx, or a page to hand out: .html."),
    ] = None,
    gantt: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")
    ] = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    reading: dict[str, Any],
) -> None:
    """Schedule one instance, and save the schedule and its Gantt chart.

    Example: jaxshop schedule ft10 --rule MWKR --out plan.csv
    """
    from jaxshop.reports.saving import save_schedule, schedule_kind
    from jaxshop.reports.why import job_named

    if out:
        schedule_kind(out)
    if gantt:
        from jaxshop.reports.figures import figure_format

        figure_format(gantt)
    o.keep_inputs([out, gantt], spec, rule, reading.get("plant"))
    shops = jaxshop.load_instances(spec, **o.reading_options(reading))
    reported = reported_objectives(shops[0], objective, reading)
    if len(shops) == 1:
        print_understood(shops[0], reported, rule)
        if why is not None:
            job_named(shops[0], why)
    runner = announced_engine(engine, threads)
    with working("Scheduling"):
        plan = jaxshop.schedule(
            shops,
            rule,
            objective=objective,
            portfolio=portfolio,
            search=search,
            seconds=seconds,
            copies=copies,
            seed=seed,
            keep=keep,
            freeze=freeze,
            engine=runner,
        )
    if out:
        save_schedule(plan, out)
        say(f"Saved {out}")
    if gantt:
        jaxshop.save_gantt(plan, gantt)
        say(f"Saved {gantt}")
    _summarise(plan, reported)
    if plan.changes:
        _print_changes(plan)
    if why is not None:
        print(f"\n{jaxshop.why(plan, why)}")


def _summarise(plan: "Schedule", reported: list[str]) -> None:
    from jaxshop.reports import lists

    shop, loads = plan.instance, lists.loads(plan)
    print(f"Rule: {plan.rule}")
    if shop.calendar:
        done = lists.all_done(plan)
        closes = shop.resources and shop.resources.has_closed_times
        print(
            f"Time 0 is {shop.calendar.start:%Y-%m-%d %H:%M}, and all is done by {done}.",
            *([] if closes else ["The shop runs round the clock: see --shifts and --plant."]),
            sep="\n",
        )
    print()
    for name in reported:
        value, spoken = plan.value(name), ""
        if shop.calendar and value and name != "tardy-jobs":
            spoken = f"({lists.cell_text('work', value, shop)})"
        print(f"{name:<20}{number(value):<12}{spoken}".rstrip())
    if "tardiness" in reported:
        late = lists.late_jobs(plan)
        print(f"\nLate jobs: {len(late)} of {shop.job_count}")
        if len(late):
            _print_some(late, shop, "late jobs")
    print()
    if len(loads) > _MOST_ROWS:
        loads = loads.sort_values("work", ascending=False, kind="stable")
    _print_some(loads, shop, "machines")


def _print_changes(plan: "Schedule") -> None:
    from jaxshop.reports.moves import moves

    print_notes(plan.notes)
    for title, rows in moves(plan).items():
        print(f"\n{title.capitalize()}:")
        _print_some(rows, plan.instance, title, "xlsx")


def _print_some(rows: "pd.DataFrame", shop: "Instance", what: str, kind: str = "html") -> None:
    from jaxshop.reports.lists import cell_text

    shown = rows.head(_MOST_ROWS)
    print_table(shown, **{name: partial(cell_text, name, shop=shop) for name in rows.columns})
    if len(rows) > len(shown):
        print(f"These are {len(shown)} of {len(rows):,} {what}. --out plan.{kind} lists them all.")
