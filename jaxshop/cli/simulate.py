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

_MEASURES = [["mean_flow_time", "mean_tardiness", "mean_weighted_tardiness"]]
_FLEXIBLE_MEASURES = [
    ["mean_flow_time", "mean_weighted_flow_time", "max_flow_time"],
    ["mean_tardiness", "mean_weighted_tardiness", "max_tardiness"],
]


@o.with_groups(reading=o.READING, dynamic=o.SHOP)
def simulate(
    *,
    rules: o.Rules,
    objective: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=(
                "What the paired tests and the plot compare. By default weighted-tardiness, or "
                "flow-time if there is a choice of machines."
            ),
        ),
    ] = None,
    seed: o.Seed = 0,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot against utilisation: .png, .svg or .pdf.")
    ] = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    form: o.Format = "table",
    dynamic: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Run rules in a dynamic shop, all on the same jobs.

    Example: jaxshop simulate --rule WSPT ATC --shop standard --utilisation 0.85 --replications 5
    """
    from jaxshop.reports.figures import figure_format, save_figure
    from jaxshop.scoring.simulation import MEASURES
    from jaxshop.shop.dynamic import shops_at

    where = o.shop_options({"shop": "paper"} | dynamic)
    options = o.reading_options({n: value for n, value in reading.items() if n not in dynamic})
    shop = shops_at(where["shop"], where["utilisation"], where["shop_parameters"], options)[0]
    if shop.job_types:  # so that the file is read once
        dynamic = dynamic | {"job_types": shop.job_types}
        say(shop.job_summary)
    objective = objective or shop.usual_objective
    form, measure = output_format(form), MEASURES[one_of("dynamic objective", objective, MEASURES)]
    if plot:
        figure_format(plot)
    runner = announced_engine(engine, threads)
    with working("Simulating"):
        table = jaxshop.simulate(rules or [], seed=seed, engine=runner, reading=options, **dynamic)
    unstable = (
        table[table.status != "stable"]
        .groupby(["rule", "utilisation", "status"], sort=False)
        .size()
    )
    for rule, utilisation, status, count in unstable.reset_index().to_numpy():
        say(f"Warning: {rule} at {utilisation:g} is {status}, in {counted(count, 'replication')}.")
    if form == "table":
        _summarise(table, measure, _FLEXIBLE_MEASURES if shop.is_flexible else _MEASURES)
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


def _summarise(table: Any, measure: str, shown: list[list[str]]) -> None:
    """A table for each list of measures in `shown`, and the paired tests of one."""
    from jaxshop.reports.statistics import paired_tests, summarise

    table = table.drop_duplicates(["rule", "utilisation", "replication"])
    if not any(measure in names for names in shown):
        shown = [*shown[:-1], [*shown[-1], measure]]
    print(f"Means of {table.replication.nunique()} replications, with 95% confidence intervals")
    for names in shown:
        means = summarise(table, measure)[["utilisation", "rule"]]
        for name in names:
            summary = summarise(table, name)
            texts = map(_with_interval, summary["mean"], summary.interval)
            means[name.replace("_", " ")] = list(texts)
        if names is not shown[0]:
            print()
        print_table(means)
    if len(tests := paired_tests(table, measure)):
        tests["difference"] = list(map(_with_interval, tests.difference, tests.pop("interval")))
        print(f"\nPaired t-tests of {measure.replace('_', ' ')}: rule less other")
        print_table(tests, relative="{:+.1%}".format, p="{:.2g}".format)
