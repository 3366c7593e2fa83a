"""Results on standard output; progress on standard error."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from jaxshop.cli.display import PATIENCE, Display
from jaxshop.errors import one_of
from jaxshop.files import printable

if TYPE_CHECKING:
    import pandas as pd

    from jaxshop.engines import Engine


def output_format(name: str) -> str:
    return one_of("format", name, ("table", "csv", "json"))


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def announced_engine(name: str, threads: int | None) -> "Engine":
    from jaxshop.engines import get_engine

    engine = get_engine(name, threads)
    say(f"Engine: {engine.name} on {engine.device}")
    return engine


def number(value: float) -> str:
    """
    >>> number(1234.0), number(0.126), number(float("nan"))
    ('1234', '0.126', '-')
    """
    return "-" if value != value else f"{value:.4f}".rstrip("0").rstrip(".")


def print_table(frame: "pd.DataFrame", **formats: Callable[[Any], str]) -> None:
    """Text to the left and numbers to the right. `formats` writes the cells of some columns."""
    from rich.cells import cell_len

    columns = []
    for name, values in frame.items():
        is_number = values.dtype.kind in "iuf"
        write = formats.get(str(name), number if is_number else str)
        cells = [str(name), *(printable(" ".join(write(value).split())) for value in values)]
        width = max(map(cell_len, cells))  # a Chinese character is two cells wide
        padded = [(cell, " " * (width - cell_len(cell))) for cell in cells]
        columns.append([gap + cell if is_number else cell + gap for cell, gap in padded])
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())


def print_records(frame: "pd.DataFrame", form: str) -> None:
    """As csv or json."""
    from jaxshop.reports.spreadsheets import csv_text, json_text

    print(printable(csv_text(frame) if form == "csv" else json_text(frame)), end="")


def print_fitness(scores: "pd.DataFrame") -> None:
    from jaxshop.scoring.simulation import fitness_text

    print_table(scores, **dict.fromkeys(scores.select_dtypes(float).columns, fitness_text))


def print_tests(title: str, tests: "pd.DataFrame") -> None:
    """The tests of `compare`."""
    if len(tests):
        pairs = zip(tests.difference, tests.interval, strict=True)
        table = tests.assign(difference=[f"{mean:+.4f} ± {half:.4f}" for mean, half in pairs])
        print(f"\n{title}, with 95% confidence intervals:")
        print_table(
            table.drop(columns="interval"),
            **dict.fromkeys(["p", "p_ranks", "p_holm"], "{:.2g}".format),
        )
        print("p: t-test. p_ranks: rank test. p_holm: p, corrected for the number of tests.")


def print_notes(notes: Iterable[str]) -> None:
    """Sentences under a table, wrapped to the terminal."""
    width = min(shutil.get_terminal_size((96, 24)).columns, 96)
    print("", *(textwrap.fill(printable(note), width) for note in notes), sep="\n")


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[..., None]]:
    """Yields `show(done, total, note)`. Where there is no terminal, each call writes a line."""
    with Display(unit, wait=0) as display:
        yield display.show


def working(task: str) -> Display:
    """A context that shows what the library is doing, once that has taken a few seconds."""
    return Display(task, wait=PATIENCE)
