"""Reading a study file into the runs that it stands for."""

import itertools
import json
import logging
import math
import os
import tomllib
from collections.abc import Set
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import InputError, one_of
from jaxshop.evolution.presets import preset_shops
from jaxshop.evolution.problems import Shops, digest
from jaxshop.evolution.request import READING_KEYS, SHOP_KEYS, settings_for
from jaxshop.evolution.searches import problem_for
from jaxshop.evolution.settings import DEFAULTS, Settings
from jaxshop.files import read_text
from jaxshop.readers import Reading
from jaxshop.readers.options import CONVENTIONS
from jaxshop.readers.sources import as_list
from jaxshop.shop.dynamic import SCENARIO, with_scenario

MAX_RUNS = 100_000
_KEYS = ("preset", *SHOP_KEYS, *SCENARIO, *READING_KEYS, *DEFAULTS)
_REFUSED = {
    "minutes": "its runs must give the same result on any machine. Use generations or stall",
    "objectives": "it compares runs by one fitness. Use evolve for a front",
}

logger = logging.getLogger("jaxshop")


@dataclass(frozen=True, eq=False)
class Run:
    """One cell of a study. Its name holds a hash of all that its result depends on."""

    name: str
    labels: dict[str, Any]  # what the file says of it
    settings: Settings
    shops: Shops


def read_study(path: Path, begun: Set[str] = frozenset()) -> list[Run]:
    """Every run of a study, checked before any begins.

    `begun` names the runs that are stored. If an earlier release began some of them on tables that
    are now read otherwise, the whole study goes on under its conventions.
    """
    try:
        runs = _read(path, CONVENTIONS)
    except InputError:
        if old := _begun_under_old_conventions(path, begun):
            return old
        raise
    return _begun_under_old_conventions(path, begun - {run.name for run in runs}) or runs


def _begun_under_old_conventions(path: Path, unknown: Set[str]) -> list[Run]:
    """The study's runs under older conventions, if one of them has a name in `unknown`."""
    for conventions in range(CONVENTIONS - 1, 0, -1) if unknown else ():
        with suppress(InputError):
            runs = _read(path, conventions)
            if any(run.name in unknown for run in runs):
                logger.warning(
                    "%s: release 0.%d began this study, so its tables are still read as they were "
                    "then. For today's conventions, keep the results in a new folder.",
                    path,
                    conventions,
                )
                return runs
    return []


def _read(path: Path, conventions: int) -> list[Run]:
    try:
        content = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not TOML: {error}.") from None
    try:
        loaded: dict[str, Shops] = {}
        hashed: dict[Any, dict[str, str]] = {}
        usual = {"folder": path.parent, "conventions": conventions}
        runs = [_run(labels, usual, loaded, hashed) for labels in _cells(content)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warning in dict.fromkeys(filter(None, (run.settings.without_effect for run in runs))):
        logger.warning("%s: %s", path, warning)
    return list({run.name: run for run in runs}.values())


def _cells(content: dict[str, Any]) -> list[dict[str, Any]]:
    content = {one_of("table", key, ("fixed", "grid")): value for key, value in content.items()}
    fixed, grids = content.get("fixed", {}), content.get("grid", [])
    grids = grids if isinstance(grids, list) else [grids]
    if not grids or not all(isinstance(table, dict) for table in [fixed, *grids]):
        raise InputError("A study has a [grid] table, and may have a [fixed] one.")
    cells: list[dict[str, Any]] = []
    for grid in grids:
        axes = []
        for key, values in grid.items():
            if not isinstance(values, list) or not values:
                raise InputError(
                    f"In [grid], {key} must be a list of values, such as [{values!r}]."
                )
            # An axis of tables sets several settings at once, and its own name is free.
            axes.append(
                [v if isinstance(v, dict) and key not in _KEYS else {key: v} for v in values]
            )
        if len(cells) + math.prod(map(len, axes)) > MAX_RUNS:
            raise InputError(f"The study has too many runs (the limit is {MAX_RUNS:,}).")
        for parts in itertools.product(*axes):
            pairs = (pair for part in (fixed, *parts) for pair in part.items())
            cells.append({one_of("setting", key, _KEYS): value for key, value in pairs})
    return cells


def _run(
    labels: dict[str, Any],
    usual: dict[str, Any],
    loaded: dict[str, Shops],
    hashed: dict[Any, dict[str, str]],
) -> Run:
    """`usual` has the reading options that the file need not set. `loaded` and `hashed` keep shops
    and their fingerprints for the other runs."""
    folder = usual["folder"]
    named = {key: value for key, value in labels.items() if key in (*SHOP_KEYS, *READING_KEYS)}
    given = {key: value for key, value in labels.items() if key not in named}
    if parameters := with_scenario(named.get("shop_parameters"), given):
        named["shop_parameters"] = parameters
    if refused := given.keys() & _REFUSED:
        raise InputError(f"A study cannot set {min(refused)}: {_REFUSED[min(refused)]}.")
    for name in given.keys() & {"start_from", "definitions"}:
        given[name] = [_beside(each, folder) for each in as_list(given[name])]
    if "shop" not in named and "train" not in named:
        named = preset_shops(**given) | named
    if (key := json.dumps(named, default=str)) not in loaded:
        options = {name: named.pop(name) for name in READING_KEYS if name in named}
        reading = Reading.of(named.pop("reading", {}), **usual | options)
        loaded[key] = Shops.load(**named, reading=reading)
    shops = loaded[key]
    settings = settings_for(shops, **given)
    if (known_as := (key, settings.objective, settings.representation == "sum")) not in hashed:
        hashed[known_as] = problem_for(settings, shops, ReferenceEngine()).fingerprints
    fingerprints = hashed[known_as]
    # Settings at their default are left out, so that a new setting renames no stored run.
    changed = {k: v for k, v in asdict(settings).items() if v != DEFAULTS[k]}
    code = digest([changed, fingerprints])[:10]
    name = f"{settings.representation}-{settings.objective}-seed{settings.seed}-{code}"
    return Run(name, labels, settings, shops)


def _beside(rule: Any, folder: Path) -> Any:
    """The path of a saved rule, or of definitions, counts from the study file."""
    return folder / rule if isinstance(rule, str) and os.path.exists(folder / rule) else rule
