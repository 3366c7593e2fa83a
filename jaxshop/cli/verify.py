"""jaxshop verify"""

from typing import Annotated

from typer import Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, working

_MOST_SHOWN = 10


def verify(
    engine: o.Engine = "auto",
    rules: Annotated[int, Option(help="How many random rules to compare.")] = 100,
    seed: o.Seed = 0,
    threads: o.Threads = None,
) -> None:
    """Compare an engine with the reference scheduler on random rules, and measure its speed.

    Example: jaxshop verify --engine native --rules 20
    """
    runner = announced_engine(engine, threads)
    with working("Comparing"):
        found = jaxshop.verify(runner, rules=rules, seed=seed)
    same = found.schedules - len(found.differences)
    ratio = found.decisions_per_second / found.reference_decisions_per_second
    print(f"{found.engine} on {found.device}")
    print(
        f"Agreement: {same} of {found.schedules} schedules ({same / found.schedules:.1%}) are the "
        "reference's."
    )
    print(
        f"Speed: {found.decisions_per_second:,.0f} decisions per second, {ratio:,.0f} times the "
        "reference."
    )
    for difference in found.differences[:_MOST_SHOWN]:
        print(f"Differs on {difference}")
    if found.differences:
        raise Exit(1)
