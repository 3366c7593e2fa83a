"""From what a user asks for to instances: names, sets, files, folders, globs and generators."""

import glob
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from jaxshop.errors import InputError, suggestion
from jaxshop.plant.placing import place
from jaxshop.readers import Reading, read_file, read_frame
from jaxshop.readers.bounds import Filed, read_any, with_bounds
from jaxshop.readers.bounds.tables import BoundsTable
from jaxshop.readers.objects import read_object
from jaxshop.readers.starts import on_calendar, warn_of_one_start
from jaxshop.shop.benchmarks import benchmark, benchmark_names, groups
from jaxshop.shop.generators import KINDS, Generator, generators
from jaxshop.shop.instance import Instance

Source = Instance | Generator
Spec = str | os.PathLike[str] | pd.DataFrame | Source
Specs = Spec | Iterable[Spec]

_SUFFIXES = ("", ".txt", ".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".json", ".jsp", ".jss", ".dat")
_LATER_SUFFIXES = (".fjs", ".fsp")  # conventions 1 pass over them
_NOTES = ("readme", "license", "licence", "notes")


def load_instances(*specs: Specs, **reading: Any) -> list[Instance]:
    """Load instances by name, family, range, set, file, folder, glob, generator or DataFrame.

    A file's layout is told from its content. Each instance's `notes` say how it was read.
    A table of bounds among the files gives the others their `lower_bound` and `best_known`.

    Args:
        *specs: Any of those, or lists of them. `FILE:NAME` picks one instance of a file.
            A spec may also be a `JobShopInstance`, or PyJobShop's `Model` or `ProblemData`.
        **reading: Needed only where a file does not speak for itself:
            `columns`, a header for some fields, as in {"job": "Order No"}, or "" for none;
            `status`, what the table's statuses mean, as in {"C": "done"};
            `same_step`, "options" or "parallel", for a job's rows with one operation number;
            `day_hours`, the work in a day, where durations are in days;
            `unit` of the durations; `per_piece`, whether they are for one piece;
            `start`, a date and time, or only a time on each book's own date;
            `due_time` of a due date without a time, by default the end of the day;
            `date_order`, "dmy" or "mdy"; `decimal`, "." or ","; `encoding`; `sheet`;
            `due_factor`, for instances without due dates; `plant` and `shifts`;
            `conventions`, 1 or 2 to read tables as release 0.1 or 0.2 did.

    >>> load_instances("ta01-ta02", "ft06")[-1]
    <Instance ft06: 6 jobs, 6 machines, 36 operations>
    """
    listed = [each for spec in specs for each in as_list(spec)]
    return instances_of(load_sources(listed, Reading.of(reading)))


def instances_of(sources: Iterable[Source]) -> list[Instance]:
    """The instances themselves, and of each generator a batch that no run trains on."""
    return [i for s in sources for i in (s.batch() if isinstance(s, Generator) else [s])]


def as_list(specs: Specs) -> list[Any]:
    several = isinstance(specs, Iterable) and not isinstance(specs, str | pd.DataFrame)
    return list(specs) if several else [specs]  # type: ignore[arg-type]


def load_sources(specs: Specs, reading: Reading | None = None) -> list[Source]:
    """Like `load_instances`, but generators stay generators."""
    reading = (reading or Reading()).settled()
    sources = _sources(specs, reading)
    return place(reading.plant, sources) if reading.plant else sources


def read_sources(specs: Specs, reading: Reading) -> list[Source]:
    """The sources as they are read for their plant, before they are put into it."""
    return _sources(specs, reading.settled())


def _sources(specs: Specs, reading: Reading) -> list[Source]:
    given = as_list(specs)
    sources = with_bounds([each for spec in given for each in _load(spec, reading)])
    if reading.start and not all(isinstance(spec, Source) for spec in given):
        books = (each.template if isinstance(each, Generator) else each for each in sources)
        warn_of_one_start(filter(None, books))
    if not sources:
        raise InputError("No instances were given.")
    return sources


def _load(spec: Any, reading: Reading) -> list[Any]:
    """Sources, and for files what `with_bounds` takes."""
    if isinstance(spec, Instance | Generator):
        return [spec]
    if isinstance(spec, pd.DataFrame):
        return read_frame(spec, reading)
    if not isinstance(spec, str | os.PathLike):
        if instance := read_object(spec, reading):
            return [instance]
        raise InputError(f"{spec!r:.60} is no instance, name, path or DataFrame.")
    text = os.fspath(spec)
    if not text.strip():
        raise InputError("The name of an instance is empty.")
    path = reading.folder / os.path.expanduser(text)
    if isinstance(spec, str) and not os.path.isfile(path):
        if not os.path.isdir(path) and (names := benchmark_names(text)):
            return [on_calendar(reading.with_due_factor(benchmark(n)), reading) for n in names]
        if made := generators(text, lambda it: instances_of(with_bounds(_load(it, reading)))):
            return [replace(each, due_factor=reading.due_factor) for each in made]
    if paths := _paths(path, reading):
        return _read_files(paths, reading)
    file, _, name = str(path).rpartition(":")
    if os.path.isfile(file):
        return [_pick(read_file(Path(file), reading), name, file)]
    nearby = glob.glob(os.path.join(glob.escape(str(path.parent)), "*"))
    known = [
        *groups(),
        *(f"{kind}:20x15" for kind in KINDS),
        *(p.removeprefix("./") for p in nearby),
    ]
    raise InputError(f"{text}: no such instance, set, file or folder.{suggestion(text, known)}")


def _paths(path: Path, reading: Reading) -> list[Path]:
    if os.path.isdir(path):
        suffixes = _SUFFIXES + (_LATER_SUFFIXES if reading.conventions > 1 else ())
        found = [
            file
            for file in sorted(path.iterdir())
            if file.is_file()
            and (file.suffix.lower() in suffixes or file.suffix[1:].isdigit())
            and not file.name.lower().startswith((".", "~$", *_NOTES))
        ]
        if not found:
            raise InputError(
                f"{path}: the folder has no instance files ({' '.join(suffixes[1:])})."
            )
        return found
    if os.path.exists(path):
        return [path]
    matches = sorted(glob.glob(str(path), recursive=True))
    return [Path(match) for match in matches if Path(match).is_file()]


def _read_files(paths: list[Path], reading: Reading) -> list[Filed | BoundsTable]:
    """Instances of the same name from different files get the file's path before it."""
    found = [each for path in paths for each in read_any(path, reading)]
    counts = Counter(each.instance.name for each in found if isinstance(each, Filed))
    return [
        each._replace(instance=replace(each.instance, name=f"{each.path}:{each.instance.name}"))
        if isinstance(each, Filed) and counts[each.instance.name] > 1
        else each
        for each in found
    ]


def _pick(instances: list[Instance], name: str, file: str) -> Instance:
    """An instance by its name, or else by its place, counted from 1."""
    by_name = {str(place): instance for place, instance in enumerate(instances, 1)}
    by_name |= {instance.name.casefold(): instance for instance in instances}
    by_name |= {instance.name: instance for instance in instances}
    if found := by_name.get(name) or by_name.get(name.casefold()):
        return found
    names = [instance.name for instance in instances]
    raise InputError(f"{file} has no instance {name!r}.{suggestion(name, names)}")
