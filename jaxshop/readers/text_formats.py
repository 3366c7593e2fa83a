"""The text formats of the literature: standard, OR-Library and Taillard's."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from jaxshop.errors import InputError
from jaxshop.readers.numbers import parse_number
from jaxshop.readers.operations import FLEXIBLE
from jaxshop.shop.instance import MAX_OPERATIONS, Instance, size_problem, to_ticks

_SIZES = re.compile(r"[ \t]*(\d+)[ \t]+(\d+)([ \t]+[\d.,]+)*[ \t]*(#.*)?")
_NAMED = re.compile(r"^[ \t]*instance[ \t]+(\S+)[ \t]*\n\s*\+{3}", re.MULTILINE | re.IGNORECASE)
_TIMES = re.compile(r"^[ \t]*(processing )?times[ \t:]*$", re.MULTILINE | re.IGNORECASE)
_TITLE_LINES = 20

logger = logging.getLogger("jaxshop")


class Line(NamedTuple):
    number: int
    text: str


def _lines(text: str, first: int = 1) -> Iterator[Line]:
    """The lines that hold more than a comment."""
    for number, match in enumerate(re.finditer(r".*\n?", text), first):
        content = match[0].partition("#")[0].strip()
        if content and not content.startswith(("//", "%", "+++")):
            yield Line(number, content)


def is_text_format(text: str, has_header: bool) -> bool:
    """Below a title, only a line of exactly two numbers is the sizes: a table's rows have more."""
    if _NAMED.search(text) or _TIMES.search(text):
        return True
    head = [line.text for line in islice(_lines(text), _TITLE_LINES)]
    sizes = next((place for place, line in enumerate(head) if _SIZES.fullmatch(line)), None)
    if sizes is None or has_header:
        return False
    return sizes == 0 or len(head[sizes].split()) == 2


def read_text_format(text: str, place: str, name: str) -> list[Instance]:
    if heads := list(_NAMED.finditer(text)):
        instances, first = [], 1 + text.count("\n", 0, heads[0].start())
        for head, end in zip(heads, [h.start() for h in heads[1:]] + [len(text)], strict=True):
            block = text[head.start() : end]
            instances.append(_Reader(place, head[1]).standard(_lines(block, first), block))
            first += block.count("\n")
        return instances
    if _TIMES.search(text):
        return _taillard(list(_lines(text)), place, name)
    return [_Reader(place, name).standard(_lines(text), text)]


def _taillard(lines: list[Line], place: str, name: str) -> list[Instance]:
    starts = [index - 1 for index, line in enumerate(lines) if _TIMES.fullmatch(line.text)]
    instances = []
    for count, (first, end) in enumerate(pairwise([*starts, len(lines)]), 1):
        reader, head = (
            _Reader(place, f"{name}#{count}" if len(starts) > 1 else name),
            lines[max(0, first)],
        )
        jobs, machines = reader.sizes(head)
        rows = [line for line in lines[first + 2 : end] if not line.text[0].isalpha()]
        if end == len(lines) and lines[-1].text.lower().startswith("nb of"):
            reader.fail(lines[-1], "the file ends after this heading, so it is truncated")
        numbers = head.text.split()
        known = dict(
            zip(("best_known", "lower_bound"), map(parse_number, numbers[4:6]), strict=False)
        )
        bounds = {key: float(value) for key, value in known.items() if value}
        instances.append(reader.matrices(head, rows, jobs, machines, **bounds))
    return instances


def _is_flexible(tokens: list[str]) -> bool:
    """Whether a line is: the number of operations, then for each a count and that many pairs."""
    if not all(token.isascii() and token.isdigit() and len(token) < 12 for token in tokens):
        return False
    place, operations = 1, 0
    while place < len(tokens) and int(tokens[place]):
        place, operations = place + 1 + 2 * int(tokens[place]), operations + 1
    return place == len(tokens) and operations == int(tokens[0]) > 0


class _Reader:
    """Reads one instance."""

    def __init__(self, place: str, name: str) -> None:
        self.place, self.name = place, name

    def fail(self, line: Line, cause: str) -> NoReturn:
        raise InputError(f"{self.place}, line {line.number}: {cause}.")

    def sizes(self, line: Line) -> tuple[int, int]:
        if not (sizes := _SIZES.fullmatch(line.text)) or max(len(sizes[1]), len(sizes[2])) > 30:
            self.fail(line, "the numbers of jobs and machines are expected here")
        jobs, machines = int(sizes[1]), int(sizes[2])
        if problem := size_problem(jobs, machines, jobs):
            self.fail(line, problem)
        if not jobs or not machines:
            self.fail(line, "a shop needs at least one job and one machine")
        return jobs, machines

    def count_rows(self, head: Line, rows: Sequence[Line], wanted: int) -> None:
        promise = f"the header at line {head.number} promises {wanted:,} lines of jobs"
        if len(rows) < wanted:
            self.fail(
                rows[-1] if rows else head,
                f"{promise}, and they end after {len(rows):,}. The file is truncated",
            )
        if len(rows) > wanted:
            self.fail(rows[wanted], f"{promise}, and this is one more")

    def standard(self, lines: Iterator[Line], text: str) -> Instance:
        head = next((line for line in lines if _SIZES.fullmatch(line.text)), None)
        if head is None:
            raise InputError(
                f"{self.place}: {self.name} has no line with its numbers of jobs and machines."
            )
        jobs, machines = self.sizes(head)
        rows = list(islice(lines, 2 * jobs + 1))
        while len(rows) > jobs and rows[-1].text[0].isalpha():  # such as EOF
            rows.pop()
        routes, numbers = [], 0
        for row in rows:
            routes.append(row.text.split(maxsplit=2 * MAX_OPERATIONS + 4))
            numbers += len(routes[-1])
            if numbers > 2 * (MAX_OPERATIONS + len(routes)):
                self.fail(row, f"too many operations (the limit is {MAX_OPERATIONS:,})")
        if len(rows) == 2 * jobs and all(len(route) == machines for route in routes):
            return self.matrices(head, rows, jobs, machines)
        if routes and all(map(_is_flexible, routes)):
            as_pairs = all(len(r) % 2 == 0 and max(map(int, r[::2])) <= machines for r in routes)
            if len(head.text.split()) > 2 or not as_pairs or sum(map(len, routes)) > 40:
                self.fail(head, FLEXIBLE)
        self.count_rows(head, rows, jobs)
        closed = [route[-2:] == ["-1", "-1"] for route in routes]
        routes = [route[:-2] if mark else route for route, mark in zip(routes, closed, strict=True)]
        for row, route in zip(rows, routes, strict=True):
            if len(route) % 2 or not route:
                self.fail(
                    row,
                    f"a job is pairs of machine and duration, and this has {len(route)} numbers. "
                    "A duration is missing, or the file is truncated",
                )
        if jobs > 1 and all(closed[:-1]) and not closed[-1]:
            self.fail(rows[-1], "this job alone does not end with -1 -1, so the file is truncated")
        if (
            jobs > 2
            and {len(r) for r in routes[:-1]} == {2 * machines}
            and len(routes[-1]) < 2 * machines
            and not closed[-1]
        ):
            if not text.rstrip(" \t").endswith("\n"):
                self.fail(
                    rows[-1],
                    f"all other jobs have {machines} operations, and the file ends within this "
                    "one, so it is truncated",
                )
            logger.warning(
                "%s, line %d: the last job alone has fewer operations. Is the file whole?",
                self.place,
                rows[-1].number,
            )
        return self.build(
            (rows, [r[::2] for r in routes]), (rows, [r[1::2] for r in routes]), machines
        )

    def matrices(
        self, head: Line, rows: list[Line], jobs: int, machines: int, **bounds: Any
    ) -> Instance:
        """Taillard's layout: a line of durations for each job, then a line of machines for each."""
        self.count_rows(head, rows, 2 * jobs)
        cells = [row.text.split() for row in rows]
        for index, (row, numbers) in enumerate(zip(rows, cells, strict=True)):
            if len(numbers) != machines:
                self.fail(
                    row,
                    f"there are {len(numbers)} numbers, not {machines}. The file is damaged or "
                    "truncated",
                )
            if index >= jobs and len(set(numbers)) < machines:
                self.fail(
                    row,
                    "in Taillard's format this line names each machine once, and here it does not",
                )
        return self.build(
            (rows[jobs:], cells[jobs:]), (rows[:jobs], cells[:jobs]), machines, **bounds
        )

    def build(
        self,
        machines: tuple[list[Line], list[list[str]]],
        durations: tuple[list[Line], list[list[str]]],
        count: int,
        **bounds: Any,
    ) -> Instance:
        lengths = np.array([len(route) for route in machines[1]])
        if problem := size_problem(len(lengths), count, int(lengths.sum())):
            raise InputError(f"{self.place}: {problem}.")

        def parse(
            lines: list[Line], cells: list[list[str]], what: str
        ) -> tuple[np.ndarray, list[Any]]:
            codes, texts = pd.factorize(np.array(list(chain.from_iterable(cells)), object))
            values = [parse_number(text) if "," not in text else None for text in texts]
            first = int(what == "machine" and 0 not in values and count in values)
            for code, (text, value) in enumerate(zip(texts, values, strict=True)):
                cause = "is not a number" if value is None else "is negative" if value < 0 else ""
                if not cause and what == "machine" and value not in range(first, first + count):
                    cause = f"is not one of the {count} machines, {first} to {first + count - 1}"
                if cause:
                    job = np.searchsorted(np.cumsum(lengths), (codes == code).argmax(), "right")
                    self.fail(lines[job], f"the {what} {text[:40]} {cause}")
            return codes, values

        machine_codes, numbers = parse(*machines, "machine")
        duration_codes, times = parse(*durations, "duration")
        ticks, ticks_per_unit = to_ticks(times, self.place)
        from_one = count in numbers
        return Instance.from_arrays(
            name=self.name,
            place=self.place,
            lengths=lengths,
            machines=np.array(numbers, np.int64)[machine_codes] - from_one,
            durations=ticks[duration_codes],
            ticks_per_unit=ticks_per_unit,
            machine_count=count,
            machine_names=[str(number + 1) for number in range(count)] if from_one else None,
            **bounds,
        )
