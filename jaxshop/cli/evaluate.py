"""jaxshop evaluate"""

from typing import Annotated, Any

from typer import Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import (
    announced_engine,
    output_format,
    print_records,
    print_table,
    print_tests,
    working,
)
from jaxshop.cli.understood import say_defaults

_MOST_ROWS = 40


@o.with_groups(reading=o.READING)
def evaluate(
    *,
    rules: o.Rules = None,
    instances: o.Instances,
    objective: o.Objective = "makespan",
    reference: Annotated[
        str | None,
        Option(metavar="NAME", help="lower-bound (the default for makespan), best-known or edd."),
    ] = None,
    portfolio: o.Portfolio = False,
    search: o.Search = None,
    seconds: o.Seconds = None,
    copies: o.Copies = None,
    seed: o.Seed = 0,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    form: o.Format = "table",
    reading: dict[str, Any],
) -> None:
    """Score rules on instances, and compare them with paired tests.

    Example: jaxshop evaluate --rule MWKR "RT / PR" --instances la01-la10
    """
    form = output_format(form)
    with working("Reading"):
        shops = jaxshop.load_instances(instances or [], **o.reading_options(reading))
    say_defaults(shops, objective, rules or [])
    runner = announced_engine(engine, threads)
    with working("Scheduling"):
        table = jaxshop.evaluate(
            rules,
            shops,
            str(objective),
            runner,
            reference=reference,
            portfolio=portfolio,
            search=search,
            seconds=seconds,
            copies=copies,
            seed=seed,
        )
    if form != "table":
        return print_records(table, form)
    if len(table) <= _MOST_ROWS or len(table) == len(shops):
        print_table(table, deviation="{:.4f}".format)
    if len(shops) > 1:
        means = table.groupby(table.index // len(shops)).agg(
            **{
                "rule": ("rule", "first"),
                "mean value": ("value", "mean"),
                "mean deviation": ("deviation", "mean"),
            }
        )
        print(f"\n{table.objective[0]} over {len(shops)} instances (--format csv lists each):")
        print_table(means, **{"mean value": "{:.1f}".format, "mean deviation": "{:.4f}".format})
    if len(shops) > 1 and table.rule.nunique() > 1:
        tests = jaxshop.compare(table).tests.drop(columns="objective")
        print_tests("Paired tests of the deviation, rule less other", tests)
    return None
