"""What the text formats of the literature share: lines of numbers below a line of sizes."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from jaxshop.errors import InputError
from jaxshop.readers.document import Document
from jaxshop.readers.numbers import Exact, parse_number
from jaxshop.readers.ticks import in_ticks
from jaxshop.shop.instance import Instance, size_problem

SIZES = re.compile(r"[ \t]*(\d+)[ \t]+(\d+)([ \t]+[\d.,]+)*[ \t]*(#.*)?")
HEAD = 200_000
"""What tells a format must be among this many first characters."""
_TITLE_LINES = 20


class Line(NamedTuple):
    number: int
    text: str


class Numbers(NamedTuple):
    """Numbers as they are written, in a list for each line."""

    lines: Sequence[Line]
    cells: Sequence[Sequence[str]]

    @classmethod
    def of(cls, lines: Sequence[Line]) -> "Numbers":
        return cls(lines, [line.text.split() for line in lines])


def lines_of(text: str, first: int = 1) -> Iterator[Line]:
    """The lines that hold more than a comment."""
    for number, match in enumerate(re.finditer(r".*\n?", text), first):
        content = match[0].partition("#")[0].strip()
        if content and not content.startswith(("//", "%", "+++")):
            yield Line(number, content)


def below_sizes(document: Document) -> tuple[Line, Iterator[Line]] | None:
    """The line with the numbers of jobs and machines and those after it, if the text has one.

    Below a title, only a line of two numbers is the sizes: a table's rows have more.
    """
    lines = lines_of(document.text)
    for place, line in enumerate(islice(lines, _TITLE_LINES)):
        if SIZES.fullmatch(line.text):
            is_sizes = place == 0 or len(line.text.split()) == 2
            return (line, lines) if is_sizes and not document.has_header else None
    return None


def job_lines(lines: Iterator[Line], jobs: int, most: int) -> list[Line]:
    """Up to `most` lines, without words such as EOF after the last job."""
    rows = list(islice(lines, most))
    while len(rows) > jobs and rows[-1].text[0].isalpha():
        rows.pop()
    return rows


def could_be_pairs(routes: Sequence[Sequence[str]], machines: int) -> bool:
    """Whether each line could be pairs of a machine and a duration."""
    return all(
        len(route) % 2 == 0
        and all(cell.isdecimal() and len(cell) < 9 and int(cell) <= machines for cell in route[::2])
        for route in routes
    )


class Block:
    """One instance of a text file, from the line `head` that has its sizes."""

    def __init__(self, place: str, name: str, head: Line) -> None:
        self.place, self.name, self.head = place, name, head
        if not (sizes := SIZES.fullmatch(head.text)) or max(len(sizes[1]), len(sizes[2])) > 30:
            self.fail(head, "the numbers of jobs and machines are expected here")
        self.jobs, self.machines = int(sizes[1]), int(sizes[2])
        if problem := size_problem(self.jobs, self.machines, self.jobs):
            self.fail(head, problem)
        if not self.jobs or not self.machines:
            self.fail(head, "a shop needs at least one job and one machine")

    def fail(self, line: Line, cause: str) -> NoReturn:
        raise InputError(f"{self.place}, line {line.number}: {cause}.")

    def check_count(self, rows: Sequence[Line], wanted: int, of: str = "jobs") -> None:
        promise = f"the header at line {self.head.number} promises {wanted:,} lines of {of}"
        if len(rows) < wanted:
            self.fail(
                rows[-1] if rows else self.head,
                f"{promise}, and they end after {len(rows):,}. The file is truncated",
            )
        if len(rows) > wanted:
            self.fail(rows[wanted], f"{promise}, and this is one more")

    def check_width(self, numbers: Numbers, wanted: int) -> None:
        for line, cells in zip(*numbers, strict=True):
            if len(cells) != wanted:
                self.fail(
                    line,
                    f"there are {len(cells)} numbers, not {wanted}. The file is damaged or "
                    "truncated",
                )

    def parse(self, numbers: Numbers, what: str) -> tuple[np.ndarray, list[Exact]]:
        """The distinct values, and for each number its place among them."""
        codes, texts = pd.factorize(np.array(list(chain.from_iterable(numbers.cells)), object))
        values: list[Any] = [parse_number(text) if "," not in text else None for text in texts]
        count = self.machines
        first = int(what == "machine" and 0 not in values and count in values)
        for code, (text, value) in enumerate(zip(texts, values, strict=True)):
            cause = "is not a number" if value is None else "is negative" if value < 0 else ""
            if not cause and what == "machine" and value not in range(first, first + count):
                cause = f"is not one of the {count} machines, {first} to {first + count - 1}"
            if cause:
                ends = np.cumsum([len(cells) for cells in numbers.cells])
                row = np.searchsorted(ends, (codes == code).argmax(), "right")
                self.fail(numbers.lines[row], f"the {what} {text[:40]} {cause}")
        return codes, values

    def build(
        self,
        layout: str,
        machines: Numbers,
        durations: Numbers,
        *,
        releases: Sequence[Exact] = (),
        **more: Any,
    ) -> Instance:
        """An instance from a line of machines and one of durations for each job.

        Machines count from 1 if the last of them is used and 0 is not. `more` goes to
        `Instance.from_arrays`.
        """
        lengths = [len(route) for route in machines.cells]
        if problem := size_problem(len(lengths), self.machines, sum(lengths)):
            raise InputError(f"{self.place}: {problem}.")
        machine_codes, numbers = self.parse(machines, "machine")
        duration_codes, times = self.parse(durations, "duration")
        ticks, from_one = (
            in_ticks(times, duration_codes, releases, self.place),
            self.machines in numbers,
        )
        more.setdefault("lengths", lengths)
        return Instance.from_arrays(
            name=self.name,
            place=self.place,
            machines=np.array(numbers, np.int64)[machine_codes] - from_one,
            durations=ticks.durations,
            releases=ticks.releases if releases else None,
            ticks_per_unit=ticks.per_unit,
            machine_count=self.machines,
            machine_names=[str(number + 1) for number in range(self.machines)]
            if from_one
            else None,
            notes=(f"Read as {layout}.", *ticks.notes),
            **more,
        )
