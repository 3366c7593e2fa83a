"""jaxshop verify"""

from typing import Annotated

from typer import Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, working


def verify(
    engine: o.Engine = "auto",
    rules: Annotated[int, Option(help="How many random rules to compare.")] = 100,
    seed: o.Seed = 0,
    threads: o.Threads = None,
) -> None:
    """Compare an engine with the reference scheduler on random rules, and measure its speed.

    If they differ, please paste what this prints into an issue.

    Example: jaxshop verify --engine native --rules 20
    """
    runner = announced_engine(engine, threads)
    with working("Comparing"):
        found = jaxshop.verify(runner, rules=rules, seed=seed)
    print(found)
    if found.differences:
        raise Exit(1)
