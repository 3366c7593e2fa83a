"""jaxshop schedule"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, number, print_table, say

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
    objective: o.Objective = None,
    portfolio: o.Portfolio = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the schedule as .csv or .xlsx.")
    ] = None,
    gantt: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")
    ] = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    reading: dict[str, Any],
) -> None:
    """Schedule one instance, and save the schedule and its Gantt chart."""
    if gantt:
        from jaxshop.reports.figures import figure_format

        figure_format(gantt)
    o.keep_inputs([out, gantt], spec, rule)
    shops = jaxshop.load_instances(spec, **o.reading_options(reading))
    runner = announced_engine(engine, threads)
    plan = jaxshop.schedule(shops, rule, objective=objective, portfolio=portfolio, engine=runner)
    if out:
        from jaxshop.reports.spreadsheets import save_table

        save_table(plan.to_frame(), out)
        say(f"Saved {out}")
    if gantt:
        jaxshop.save_gantt(plan, gantt)
        say(f"Saved {gantt}")
    _summarise(plan)


def _summarise(plan: Any) -> None:
    shop = plan.instance
    print(
        f"{shop.name}: {shop.job_count} jobs, {shop.machine_count} machines, "
        f"{shop.operation_count} operations"
    )
    print(f"Rule: {plan.rule}")
    if shop.calendar:
        print(f"Time 0 is {shop.calendar.start:%Y-%m-%d %H:%M}, and the shop runs round the clock.")
    print()
    for name, value in plan.objectives().items():
        print(f"{name:<20}{number(value)}")
    jobs, machines = plan.jobs(), plan.machines()
    late = jobs[jobs.tardiness > 0].sort_values("tardiness", ascending=False, kind="stable")
    assumed = (
        ""
        if shop.due_dates_given
        else " (no due dates were given, so they follow from each job's work)"
    )
    print(f"\nLate jobs: {len(late)} of {len(jobs)}{assumed}")
    if len(late) and shop.due_dates_given:
        print_table(late[["job", "due", "end", "tardiness"]].head(_MOST_ROWS))
    if len(machines) > _MOST_ROWS:
        print(f"\nThe {_MOST_ROWS} busiest machines:", end="")
        machines = machines.nlargest(_MOST_ROWS, "work")
    print()
    print_table(machines, utilisation="{:.0%}".format)
