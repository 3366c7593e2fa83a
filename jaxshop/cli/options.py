"""Options that several commands share."""

import functools
import glob
import inspect
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxshop.errors import InputError

_SPECS = "names, families, ranges, files, folders, globs or generators"
_METAVARS = {int: "N", float: "X", str: "TEXT", list[float]: "X...", list[str]: "TEXT..."}

Rule = Annotated[
    str, Option("--rule", metavar="RULE", help="A rule as text, a saved rule, or a run folder.")
]
Rules = Annotated[
    list[str] | None,
    Option("--rule", metavar="RULE...", help="Rules as text, saved rules, or run folders."),
]
Instances = Annotated[list[str] | None, Option(metavar="SPEC...", help=f"Instances: {_SPECS}.")]
Train = Annotated[
    list[str] | None,
    Option(metavar="SPEC...", help=f"What to train on: {_SPECS}. By default, paper-train."),
]
Validation = Annotated[
    list[str] | None, Option(metavar="SPEC...", help="Instances that pick the result.")
]
Test = Annotated[list[str] | None, Option(metavar="SPEC...", help="Instances to report on.")]
_OBJECTIVES = (
    "makespan, flow-time, weighted-flow-time, max-flow-time, tardiness, weighted-tardiness, "
    "max-tardiness or tardy-jobs"
)
Objective = Annotated[str | None, Option(metavar="NAME", help=f"{_OBJECTIVES}.")]
SearchObjective = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=(
            f"{_OBJECTIVES}. By default makespan; with --shop, weighted-tardiness, or flow-time if "
            "there is a choice of machines."
        ),
    ),
]
UsualObjective = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"{_OBJECTIVES}. By default weighted-tardiness if there are due dates, else makespan.",
    ),
]
Portfolio = Annotated[
    bool,
    Option(
        "--portfolio",
        help=(
            "Keep the best of up to 512 rules: the shipped ones, or those of a run given as --rule."
        ),
    ),
]
Engine = Annotated[str, Option(metavar="NAME", help="auto, fused, jax, native or reference.")]
Threads = Annotated[
    int | None, Option(metavar="N", help="CPU threads; by default, one for each core.")
]
Format = Annotated[str, Option("--format", metavar="NAME", help="table, csv or json.")]
Search = Annotated[
    int | None,
    Option(metavar="SCHEDULES", help="Improve on the rule by trying so many biased copies of it."),
]
Seconds = Annotated[
    float | None, Option(metavar="S", help="The same search, for so long on each instance.")
]
Copies = Annotated[
    int | None,
    Option(metavar="N", help="Copies in a round of it. By default up to 256, or more on a GPU."),
]
Seed = Annotated[int, Option(metavar="N", help="Fixes all random choices.")]


def group(panel: str, **options: tuple[Any, str]) -> dict[str, Any]:
    """Optional options, each given as (type, help), that stand together in --help."""
    return {
        name: Annotated[
            kind | None, Option(help=text, metavar=_METAVARS.get(kind), rich_help_panel=panel)
        ]
        for name, (kind, text) in options.items()
    }


READING = group(
    "Reading files",
    column=(list[str], 'FIELD=HEADER, such as "job=Order No". May be repeated.'),
    status=(
        list[str],
        'What statuses mean, such as "C=done" "S=running": or open, cancelled, hold.',
    ),
    same_step=(str, "What a job's rows with one operation number are: options or parallel."),
    day_hours=(float, "The hours of work in a day, where durations are in days."),
    unit=(str, "Of the durations, if there are dates: seconds, minutes, hours or days."),
    per_piece=(bool, "Whether times are for one piece. By default, their header tells."),
    start=(str, "Time 0, such as 2026-03-02T06:00; or 06:00, on each book's own date."),
    due_time=(str, "When a due date without a time falls, as HH:MM. By default, at the day's end."),
    date_order=(str, "dmy or mdy, for dates such as 03/04/2026."),
    decimal=(str, "The decimal mark: a point or a comma."),
    encoding=(str, "Such as cp1250, if names look wrong."),
    sheet=(str, "The sheet of a workbook."),
    due_factor=(float, "A job with no due date is due this many times its work after its release."),
)
READING |= group(
    "Plant",
    plant=(str, "A plant file: work centres, shifts and changeovers. See `jaxshop plant`."),
    shifts=(str, 'Such as "Mon-Fri 06:00-22:00; Sat 06:00-12:00". They replace the plant\'s.'),
)
SHOP = group(
    "Dynamic shop",
    shop=(
        str,
        "paper, standard or flexible. The options below change it. Their defaults are in "
        "brackets; flexible has those of standard unless it is named.",
    ),
    utilisation=(
        list[float],
        "One or more, below 1 (paper 0.5 to 0.9, standard 0.85 0.95, flexible 0.75 0.85 0.95).",
    ),
    replications=(int, "Runs at each utilisation (paper 30, standard 50)."),
    warmup=(int, "Jobs before the recorded ones (paper 50,000, standard 1,000)."),
    jobs=(int, "Recorded jobs (paper 100,000, standard 5,000)."),
    machines=(int, "The number of machines (paper 6, standard 10)."),
    min_operations=(int, "The fewest operations of a job (paper 6, standard 2, flexible 1)."),
    max_operations=(int, "The most operations of a job (paper 6, standard 10)."),
    min_options=(int, "The fewest machines that can do an operation (1)."),
    max_options=(int, "The most machines that can do an operation (1, flexible 10)."),
    distribution=(str, "Of durations: exponential (paper) or uniform (standard)."),
    mean_duration=(float, "If exponential (1)."),
    min_duration=(int, "If uniform (1)."),
    max_duration=(int, "If uniform (99)."),
    due_factor=(
        float,
        "A job without a due date is due after this times its work (1.3; standard 1.5).",
    ),
    weights=(list[float], "The weights that jobs may have (4 2 1)."),
    weight_shares=(list[float], "The chance of each weight (0.2 0.6 0.2)."),
    capacity=(int, "A rule with more jobs than this in the shop is unstable (1,000)."),
    patience=(int, "So is one that keeps a job this many times a job's mean work (2,000)."),
    transport=(float, "The time from one machine to another (0)."),
    downtime=(float, "The share of all time for which a machine is broken down (0)."),
    mean_repair=(float, "The mean length of one breakdown, which --downtime needs (0)."),
    option_spread=(float, "Each option's duration varies by up to this share (0)."),
    job_types=(str, "A table or an instance, from whose jobs the arrivals are drawn."),
)


def with_groups(**groups: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of each group. It gets those that were set as one dict each."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            own = {name: value for name, value in given.items() if name not in extra}
            bundles = {
                bundle: {name: given[name] for name in options if given[name] not in (None, [])}
                for bundle, options in groups.items()
            }
            command(**own, **bundles)

        extra = {name: kind for options in groups.values() for name, kind in options.items()}
        kept = [
            p for name, p in inspect.signature(command).parameters.items() if name not in groups
        ]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in extra.items()
        ]
        run.__signature__ = inspect.Signature(kept + added)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in kept + added}
        return run

    return decorate


def keep_inputs(targets: Iterable[Path | None], *inputs: str | None) -> None:
    """Refuse to write over a file that the command reads: by its name, a glob or its folder."""
    names = [each for name in inputs if name for each in (name, name.rpartition(":")[0]) if each]
    for target in filter(None, targets):
        for name in names:
            files = [name, *glob.glob(name)]
            files += [
                file
                for kind in ("txt", "csv", "tsv", "xlsx", "json")
                for file in glob.glob(f"{glob.escape(name)}/*.{kind}")
            ]
            if os.path.realpath(target) in map(os.path.realpath, files):
                raise InputError(f"{target} is an input of this command, and would be overwritten.")


def reading_options(given: dict[str, Any]) -> dict[str, Any]:
    """The READING options as the library takes them."""
    options = dict(given)
    for pair in options.pop("column", ()):
        field, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f'--column takes FIELD=HEADER, such as "job=Order No", not {pair!r}.')
        options.setdefault("columns", {})[field.strip()] = header.strip()
    for pair in options.pop("status", ()):
        text, equals, state = pair.rpartition("=")
        if not equals:
            raise InputError(f'--status takes STATUS=MEANING, such as "C=done", not {pair!r}.')
        options.setdefault("status", {})[text.strip()] = state.strip()
    return options


def shop_options(given: dict[str, Any]) -> dict[str, Any]:
    """The SHOP options as the library takes them. Without a shop, --due-factor is for READING."""
    parameters = {
        name: value for name, value in given.items() if name not in ("shop", "utilisation")
    }
    if "shop" not in given:
        parameters.pop("due_factor", None)
    return {
        "shop": given.get("shop"),
        "utilisation": given.get("utilisation"),
        "shop_parameters": parameters,
    }
