"""jaxshop verify"""

from typing import Annotated

from typer import Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import working


def verify(
    engine: Annotated[
        str,
        Option(metavar="NAME", help="fused, jax, native or reference; auto is all that you have."),
    ] = "auto",
    rules: Annotated[int, Option(help="How many random rules to compare.")] = 100,
    seed: o.Seed = 0,
    threads: o.Threads = None,
) -> None:
    """Compare the engines with the reference scheduler on random rules, and measure their speed.

    If one fails, please paste what this prints into an issue.

    Example: jaxshop verify --engine native --rules 20
    """
    with working("Comparing"):
        found = jaxshop.verify(engine, rules=rules, seed=seed, threads=threads)
    print(found)
    if found.differences:
        raise Exit(1)
