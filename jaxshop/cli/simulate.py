"""jaxshop simulate"""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import (
    announced_engine,
    output_format,
    print_records,
    print_table,
    say,
    working,
)
from jaxshop.errors import counted, one_of


@o.with_groups(dynamic=o.SHOP)
def simulate(
    *,
    rules: o.Rules,
    objective: Annotated[
        str, Option(metavar="NAME", help="What the paired tests and the plot compare.")
    ] = "weighted-tardiness",
    seed: o.Seed = 0,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot against utilisation: .png, .svg or .pdf.")
    ] = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    form: o.Format = "table",
    dynamic: dict[str, Any],
) -> None:
    """Run rules in a dynamic shop, all on the same jobs.

    Example: jaxshop simulate --rule WSPT ATC --shop standard --utilisation 0.85 --replications 5
    """
    from jaxshop.reports.figures import figure_format, save_figure
    from jaxshop.scoring.simulation import MEASURES

    form, measure = output_format(form), MEASURES[one_of("dynamic objective", objective, MEASURES)]
    if plot:
        figure_format(plot)
    runner = announced_engine(engine, threads)
    with working("Simulating"):
        table = jaxshop.simulate(rules or [], seed=seed, engine=runner, **dynamic)
    unstable = (
        table[table.status != "stable"]
        .groupby(["rule", "utilisation", "status"], sort=False)
        .size()
    )
    for rule, utilisation, status, count in unstable.reset_index().to_numpy():
        say(f"Warning: {rule} at {utilisation:g} is {status}, in {counted(count, 'replication')}.")
    if form == "table":
        _summarise(table, measure)
    else:
        print_records(table, form)
    if plot:
        from jaxshop.reports.plots import against_utilisation

        save_figure(against_utilisation(table, measure), plot)
        say(f"Saved {plot}")


def _with_interval(mean: float, interval: float) -> str:
    if math.isnan(mean):
        return "unstable"
    decimals = 1 if abs(mean) >= 100 else 3
    text = f"{mean:.{decimals}f}"
    return text if math.isnan(interval) else f"{text} ± {interval:.{decimals}f}"


def _summarise(table: Any, measure: str) -> None:
    from jaxshop.reports.statistics import paired_tests, summarise

    table = table.drop_duplicates(["rule", "utilisation", "replication"])
    means = summarise(table, measure)[["utilisation", "rule"]]
    for name in dict.fromkeys(
        ["mean_flow_time", "mean_tardiness", "mean_weighted_tardiness", measure]
    ):
        summary = summarise(table, name)
        means[name.replace("_", " ")] = list(map(_with_interval, summary["mean"], summary.interval))
    print(f"Means of {table.replication.nunique()} replications, with 95% confidence intervals")
    print_table(means)
    if len(tests := paired_tests(table, measure)):
        tests["difference"] = list(map(_with_interval, tests.difference, tests.pop("interval")))
        print(f"\nPaired t-tests of {measure.replace('_', ' ')}: rule less other")
        print_table(tests, relative="{:+.1%}".format, p="{:.2g}".format)
