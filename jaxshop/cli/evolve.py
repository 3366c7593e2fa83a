"""jaxshop evolve"""

import itertools
import math
import shlex
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, print_fitness, print_notes, progress_bar, say

if TYPE_CHECKING:
    from jaxshop.evolution.results import Result
    from jaxshop.evolution.run import Progress

_FRONT_ROWS = 12

SEARCH = o.group(
    "Search",
    population=(int, "Rules in a generation, or copies of a sum. By default 256, or the preset's."),
    generations=(int, "The random first one included. By default 14, or the preset's."),
    minutes=(float, "End when this time is up, and not after 14 generations."),
    stall=(int, "End after this many generations without a gain, and not after 14."),
    seed=(int, "Fixes the result. By default 0."),
    start_from=(list[str], "Rules, saved rules or run folders for the first generation."),
    definitions=(list[str], 'Terminals of your own, as "NAME = FORMULA" or in a file.'),
    terminals=(list[str], "What formulas may read. By default RJ RO RT PR W DD RM, and your own."),
    functions=(
        list[str],
        "Of add sub mul div neg min max exp switch abs sqrt log. By default the first five "
        "(extended: seven).",
    ),
    max_nodes=(int, "The most nodes of a rule. By default no limit; for extended, 80."),
    routing_terminals=(list[str], "What the routing formula may read; none keeps EARLIEST_END."),
    training_warmup=(int, "With --shop: jobs before the recorded ones. By default up to 300."),
    training_jobs=(int, "With --shop: recorded jobs in training. By default up to 1,300."),
    race=(bool, "Whether the better rules go on to meet more new shops, as by default."),
)
SUMS = o.group(
    "Sums",
    max_terms=(int, "The most terms of a sum. By default 40."),
    lines=(int, "Sums that descend on their own, until they are pooled. By default up to 4."),
    steps=(int, "Steps of fitting in each round. By default about 12, to suit the shops."),
)
VARIATION = o.group(
    "Trees (in brackets: the default, and that of extended)",
    crossover=(float, "The share of a generation that subtree crossover makes (0.85, 0.25)."),
    mutation=(float, "The share that subtree mutation makes (0.1, 0.08)."),
    nudge=(float, "The share made by small changes of numbers and symbols (0, 0.3)."),
    extend=(float, "The share made by adding a weighted term (0, 0.2)."),
    prune=(float, "The share made by removing a node (0, 0.12). The rest is copied from the best."),
    tournament=(int, "Rules in a tournament (7)."),
    parsimony=(float, "What each node adds to the fitness in a tournament (0, 0.00005)."),
    max_depth=(int, "The most levels of a tree (6, 100)."),
    min_initial_depth=(int, "In the first generation (2)."),
    max_initial_depth=(int, "In the first generation (6, 5)."),
    inner_rate=(float, "How often a cut is at an inner node (0.9)."),
)


@o.with_groups(search=SEARCH, sums=SUMS, variation=VARIATION, reading=o.READING, dynamic=o.SHOP)
def evolve(
    *,
    preset: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="quick (the default), paper (1024 × 50), or best: the best method, in minutes.",
        ),
    ] = None,
    representation: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="r1, r2, r3 (the default), gp3, extended (with --shop or --start-from) or sum.",
        ),
    ] = None,
    objective: o.SearchObjective = None,
    objectives: Annotated[
        list[str] | None,
        Option(metavar="NAME...", help="Two or three objectives, to evolve a front of rules."),
    ] = None,
    train: o.Train = None,
    validation: o.Validation = None,
    test: o.Test = None,
    hold_out: Annotated[
        float | None,
        Option(
            metavar="X",
            help="Without --test, the share of the instances kept for it. By default, 0.25.",
        ),
    ] = None,
    engine: o.Engine = "auto",
    threads: o.Threads = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to save the run. By default, a new folder in runs/."),
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the run in --out, or extend it.")
    ] = False,
    search: dict[str, Any],
    sums: dict[str, Any],
    variation: dict[str, Any],
    reading: dict[str, Any],
    dynamic: dict[str, Any],
) -> None:
    """Evolve a dispatching rule.

    Example: jaxshop evolve --train la01-la20 --test la21-la30 --minutes 1
    """
    from jaxshop.evolution.settings import MAX_GENERATIONS

    for name in search.keys() & {"terminals", "functions", "routing_terminals"}:
        search[name] = " ".join(search[name])
    runner = announced_engine(engine, threads)
    folder = out if out or resume else _new_folder()
    last: Progress | None = None
    try:
        with progress_bar("generation") as show:

            def report(now: "Progress") -> None:
                nonlocal last
                last = now
                best = "" if now.best is None else f"best {now.best:.4f}  "
                total = None if now.generations == MAX_GENERATIONS else now.generations
                where = "" if runner.name == "auto" else f"{runner.name} on {runner.device}"
                show(now.generation, total, f"{best}{where}")

            result = jaxshop.evolve(
                train or None,
                test or None,
                validation=validation or None,
                hold_out=hold_out,
                reading=o.reading_options(reading),
                **o.shop_options(dynamic),
                preset=preset,
                representation=representation,
                objective=objective,
                objectives=objectives or None,
                engine=runner,
                out=folder,
                resume=resume,
                progress=report,
                **search,
                **sums,
                **variation,
            )
    except (KeyboardInterrupt, OSError) as error:
        if folder and last:
            say(_kept(folder, last))
        if isinstance(error, OSError) or not last:
            raise
        raise Exit(130) from None
    finally:
        if folder and not out:
            with suppress(OSError):
                folder.rmdir()  # only if nothing was saved in it
                folder.parent.rmdir()
    _report(result)


def _new_folder() -> Path:
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := Path("runs", f"{number:03}")).mkdir(parents=True)
            break
    return folder


def _kept(folder: Path, last: "Progress") -> str:
    kept = "Only its settings are kept."
    if last.generation:
        kept = (
            f"It is kept up to generation {last.generation}, and the best rule so far is in "
            f"{folder / 'rule.txt'}."
        )
    return (
        f"The run stopped. {kept}\n"
        f"To go on: jaxshop evolve --resume --out {shlex.quote(str(folder))}"
    )


def _report(result: "Result") -> None:
    from jaxshop.reports.plots import save_run_plots
    from jaxshop.rules.lines import rule_lines

    assert result.folder is not None
    print(f"{rule_lines(result.rule)}\n")
    print_fitness(result.scores)
    if result.front is not None:
        print("\nThe front; front.csv has the text of each rule:")
        table = result.front.dropna(axis="columns").rename(columns={"rule": "row"})
        table["row"] = range(1, len(table) + 1)
        step = math.ceil(len(table) / _FRONT_ROWS)
        print_fitness(table.iloc[sorted({*range(0, len(table), step), len(table) - 1})])
        if step > 1:
            print(f"One row in {step} is shown.")
    print_notes(result.notes)
    save_run_plots(result, result.folder)
    if (counts := result.counts) and result.settings.representation == "sum":
        say(f"{counts['run']:,} perturbed copies were run.")
    elif counts:
        say(
            f"Of {counts['asked']:,} rules, {counts['distinct']:,} were distinct within their "
            f"generation and {counts['run']:,} were run."
        )
    say(f"Saved in {result.folder}")
