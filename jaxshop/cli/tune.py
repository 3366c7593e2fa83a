"""jaxshop tune"""

import textwrap
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, print_fitness, working
from jaxshop.files import output_kind, write_atomically
from jaxshop.progress import announce


@o.with_groups(reading=o.READING, dynamic=o.SHOP)
def tune(
    *,
    rule: o.Rule,
    train: o.Train = None,
    validation: o.Validation = None,
    test: o.Test = None,
    objective: o.SearchObjective = None,
    training_warmup: Annotated[
        int | None, Option(metavar="N", help="With --shop: as for evolve.")
    ] = None,
    training_jobs: Annotated[
        int | None, Option(metavar="N", help="With --shop: as for evolve.")
    ] = None,
    weigh: Annotated[
        bool, Option("--weigh", help="First put a constant before every term of a sum.")
    ] = False,
    steps: Annotated[int, Option(help="A long formula needs a thousand or more.")] = 200,
    copies: Annotated[int, Option(help="Perturbed copies of the rule in each step.")] = 64,
    spread: Annotated[
        float,
        Option(
            help="How far they are moved. 2 leaves a poor rule quickly; 0.3 refines a good one."
        ),
    ] = 2.0,
    seed: o.Seed = 0,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the rule as .txt.")] = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    reading: dict[str, Any],
    dynamic: dict[str, Any],
) -> None:
    """Improve a rule's constants and α. The result is never worse on validation.

    Example: jaxshop tune --rule "RT - 2 * PR" --train taillard:15x15:4 --out tuned.txt
    """
    from jaxshop.rules.files import rule_text
    from jaxshop.rules.lines import rule_lines

    if out:
        output_kind(out, ("txt", "rule", ""), "a saved rule")
    o.keep_inputs(
        [out], rule, *(train or ()), *(validation or ()), *(test or ()), dynamic.get("job_types")
    )
    tree, runner = jaxshop.load_rule(rule), announced_engine(engine, threads)
    with working("Tuning"):
        tuned = jaxshop.tune(
            tree,
            train or None,
            test or None,
            validation=validation or None,
            objective=objective,
            reading=o.reading_options(reading),
            **o.shop_options(dynamic),
            training_warmup=training_warmup,
            training_jobs=training_jobs,
            weigh=weigh,
            steps=steps,
            copies=copies,
            spread=spread,
            seed=seed,
            engine=runner,
            progress=partial(announce, "step"),
        )
    print(f"{rule_lines(tuned.rule)}\n")
    print_fitness(tuned.scores)
    print(f"\n{textwrap.fill(tuned.note, 96)}")
    if tuned.rule == tree:
        print("No step did better, so the rule is unchanged.")
    if out:
        write_atomically(out, rule_text(tuned.rule))
