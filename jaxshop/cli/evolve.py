"""jaxshop evolve"""

import itertools
import shlex
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import jaxshop
from jaxshop.cli import options as o
from jaxshop.cli.output import announced_engine, print_fitness, progress_bar, say

SEARCH = o.group(
    "Search",
    population=(int, "Rules in a generation."),
    generations=(int, "The random first one included."),
    seed=(int, "Fixes the result, whatever the engine. By default, 0."),
    terminals=(list[str], "What formulas may read."),
    crossover=(float, "The share of a generation that subtree crossover makes."),
    mutation=(float, "The share that subtree mutation makes."),
    nudge=(float, "The share made by small changes of numbers and symbols."),
    extend=(float, "The share made by adding a weighted term."),
    prune=(
        float,
        "The share made by removing a node. What no share covers is copied from the best.",
    ),
    tournament=(int, "Rules in a tournament."),
    parsimony=(float, "What each node adds to the fitness in a tournament."),
    max_depth=(int, "The most levels of a tree."),
    max_nodes=(int, "The most nodes of a tree."),
    min_initial_depth=(int, "In the first generation."),
    max_initial_depth=(int, "In the first generation."),
    inner_rate=(float, "How often a cut is at an inner node."),
)


@o.with_groups(search=SEARCH, reading=o.READING, dynamic=o.SHOP)
def evolve(
    *,
    preset: Annotated[
        str | None, Option(metavar="NAME", help="quick (the default) or paper (1024 × 50).")
    ] = None,
    representation: Annotated[
        str | None, Option(metavar="NAME", help="r1, r2, r3 (the default), gp3 or extended.")
    ] = None,
    objective: o.Objective = None,
    train: o.Train = None,
    validation: o.Validation = None,
    test: o.Test = None,
    hold_out: Annotated[
        float | None,
        Option(help="Without --test, the share of the instances kept for it. By default, 0.25."),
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
    reading: dict[str, Any],
    dynamic: dict[str, Any],
) -> None:
    """Evolve a dispatching rule."""
    from jaxshop.evolution.folder import RUN_FILE
    from jaxshop.evolution.run import Progress

    if "terminals" in search:
        search["terminals"] = " ".join(search["terminals"])
    runner = announced_engine(engine, threads)
    folder = out if out or resume else _new_folder()
    try:
        with progress_bar("generation") as show:

            def report(now: Progress) -> None:
                best = "" if now.best is None else f"best {now.best:.4f}  "
                show(now.generation, now.generations, f"{best}{runner.name} on {runner.device}")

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
                engine=runner,
                out=folder,
                resume=resume,
                progress=report,
                **search,
            )
    except (KeyboardInterrupt, OSError) as error:
        if folder and (folder / RUN_FILE).exists():
            say(
                "The run stopped. To go on: jaxshop evolve --resume --out "
                f"{shlex.quote(str(folder))}"
            )
        if isinstance(error, OSError):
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


def _report(result: Any) -> None:
    from jaxshop.reports.plots import save_run_plots

    print(f"{result.rule}\n")
    print_fitness(result.scores)
    print("", *(textwrap.fill(note, 96) for note in result.notes), sep="\n")
    save_run_plots(result, result.folder)
    if counts := result.counts:
        say(
            f"Of {counts['asked']:,} rules, {counts['distinct']:,} were distinct within their "
            f"generation and {counts['run']:,} were run."
        )
    say(f"Saved in {result.folder}")
