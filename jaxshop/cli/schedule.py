"""jaxshop schedule"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, number, print_table, say
from jaxshop.cli.understood import print_understood, reported_objectives
from jaxshop.files import output_kind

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
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the schedule as .csv, .xlsx or .json.")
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
    from jaxshop.reports.spreadsheets import TABLE_KINDS, save_table

    if out:
        output_kind(out, TABLE_KINDS, "a schedule")
    if gantt:
        from jaxshop.reports.figures import figure_format

        figure_format(gantt)
    o.keep_inputs([out, gantt], spec, rule)
    shops = jaxshop.load_instances(spec, **o.reading_options(reading))
    runner = announced_engine(engine, threads)
    plan = jaxshop.schedule(shops, rule, objective=objective, portfolio=portfolio, engine=runner)
    if out:
        save_table(plan.to_frame(), out)
        say(f"Saved {out}")
    if gantt:
        jaxshop.save_gantt(plan, gantt)
        say(f"Saved {gantt}")
    reported = reported_objectives(plan.instance, objective, reading)
    print_understood(plan.instance, reported)
    _summarise(plan, reported)


def _summarise(plan: Any, reported: list[str]) -> None:
    shop = plan.instance
    print(f"Rule: {plan.rule}")
    if shop.calendar:
        print(f"Time 0 is {shop.calendar.start:%Y-%m-%d %H:%M}, and the shop runs round the clock.")
    print()
    for name in reported:
        print(f"{name:<20}{number(plan.value(name))}")
    jobs, machines = plan.jobs(), plan.machines()
    if "tardiness" in reported:
        late = jobs[jobs.tardiness > 0].sort_values("tardiness", ascending=False, kind="stable")
        print(f"\nLate jobs: {len(late)} of {len(jobs)}")
        if len(late):
            print_table(late[["job", "due", "end", "tardiness"]].head(_MOST_ROWS))
    if len(machines) > _MOST_ROWS:
        print(f"\nThe {_MOST_ROWS} busiest machines:", end="")
        machines = machines.nlargest(_MOST_ROWS, "work")
    print()
    print_table(machines, utilisation="{:.0%}".format)
