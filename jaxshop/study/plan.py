"""Reading a study file into the runs that it stands for."""

import itertools
import json
import math
import tomllib
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from jaxshop.engines.reference import ReferenceEngine
from jaxshop.errors import InputError, one_of
from jaxshop.evolution.problems import Shops, digest
from jaxshop.evolution.settings import Settings
from jaxshop.files import read_text
from jaxshop.readers import Reading

MAX_RUNS = 100_000
_SHOP_KEYS = (
    "train",
    "validation",
    "test",
    "hold_out",
    "shop",
    "utilisation",
    "shop_parameters",
    "reading",
)
_KEYS = ("preset", *_SHOP_KEYS, *(field.name for field in fields(Settings)))


@dataclass(frozen=True, eq=False)
class Run:
    """One cell of a study. Its name holds a hash of all that its result depends on."""

    name: str
    labels: dict[str, Any]  # what the file says of it
    settings: Settings
    shops: Shops


def read_study(path: Path) -> list[Run]:
    """Every run of a study, checked before any begins."""
    try:
        content = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not TOML: {error}.") from None
    try:
        loaded: dict[str, tuple[Shops, dict[str, str]]] = {}
        runs = [_run(labels, path.parent, loaded) for labels in _cells(content)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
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
    labels: dict[str, Any], folder: Path, loaded: dict[str, tuple[Shops, dict[str, str]]]
) -> Run:
    where = {key: value for key, value in labels.items() if key in _SHOP_KEYS}
    given = {key: value for key, value in labels.items() if key not in where}
    settings = Settings.of(dynamic="shop" in where, **given)
    key = json.dumps([where, settings.objective], default=str)
    if key not in loaded:
        reading = Reading.of(where.pop("reading", {}), folder=folder)
        shops = Shops.load(**where, reading=reading)
        loaded[key] = shops, shops.problem(settings.objective, ReferenceEngine()).fingerprints
    shops, fingerprints = loaded[key]
    # Settings at their default are left out, so that a new setting renames no stored run.
    changed = {k: v for k, v in asdict(settings).items() if v != getattr(Settings, k)}
    code = digest([changed, fingerprints])[:10]
    name = f"{settings.representation}-{settings.objective}-seed{settings.seed}-{code}"
    return Run(name, labels, settings, shops)
