"""`evolve`: from what the user asks for to a result, with nothing lost on the way."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from typing import Any

from jaxshop.engines import Engine, get_engine
from jaxshop.errors import InputError, one_of
from jaxshop.evolution import checkpoint
from jaxshop.evolution.folder import SCORES_FILE, SIZES_FILE, RunFolder
from jaxshop.evolution.loop import Search, State
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.results import Result, conclude
from jaxshop.evolution.settings import PRESETS, Settings
from jaxshop.files import sole_use
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs
from jaxshop.rules.files import PORTFOLIO_FILE, RULE_FILE, portfolio_text
from jaxshop.shop.dynamic import DynamicShop


@dataclass(frozen=True)
class Progress:
    """Where a run stands."""

    generation: int  # how many are done, and saved if the run has a folder
    generations: int
    best: float | None  # the fitness of the best rule so far


def evolve(
    train: Specs | None = None,
    test: Specs | None = None,
    *,
    validation: Specs | None = None,
    hold_out: float | None = None,
    reading: dict[str, Any] | None = None,
    shop: str | DynamicShop | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    preset: str | None = None,
    engine: str | Engine = "auto",
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Result:
    """Evolve a dispatching rule, on instances (by default paper-train) or in a dynamic `shop`.

    Without `test`, a share `hold_out` of the instances (by default a quarter) is kept for the
    test. `settings` are fields of `Settings`, such as `representation`, `objective`, `population`,
    `generations` and `seed`; they change the `preset`, "quick" by default. With `out`, the run is
    saved after every generation. `resume` goes on with it, and needs no argument given again.

    >>> result = evolve("la01-la04", population=8, generations=2, engine="reference")
    >>> len(result.history), list(result.scores)
    (2, ['rule', 'train', 'test'])
    """
    where: dict[str, Any] = {
        "train": train,
        "validation": validation,
        "test": test,
        "hold_out": hold_out,
        "shop": shop,
        "utilisation": utilisation,
        "shop_parameters": shop_parameters or None,
        "reading": Reading.of(reading) if reading else None,
    }
    preset = preset and one_of("preset", preset, PRESETS)
    folder = None if out is None else RunFolder(out)
    if resume and not folder:
        raise InputError("To resume a run, give its folder with --out.")
    request = folder.request() if folder and resume else None
    if folder and request:
        other_preset = PRESETS[preset] if preset and preset != request["preset"] else {}
        chosen = folder.resumed_settings(request, other_preset, settings)
        shops = Shops.load(**folder.resumed_where(request, where))
    else:
        if folder:
            folder.check_free()
        chosen = Settings.of(preset or "quick", dynamic=shop is not None, **settings)
        shops = Shops.load(**where)
    problem = shops.problem(chosen.objective, get_engine(engine, threads))
    identity = checkpoint.identity(chosen, problem.fingerprints)
    search, report = Search(chosen, problem), progress or (lambda _: None)

    with sole_use(folder.path) if folder else nullcontext():
        state = None
        if folder and request:
            state = _reopen(folder, request, identity, chosen)
        elif folder:
            folder.check_free()  # again, now that no other process can write here
            folder.save_request(preset or "quick", chosen, where, problem.fingerprints)
        report(_progress(state, chosen))
        for state in search.run(state):  # noqa: B020
            if folder:
                folder.save_state(state, identity)
            report(_progress(state, chosen))
        assert state is not None
        result = conclude(state, chosen, problem, search.counts)
        return _save(result, state, folder) if folder else result


def _progress(state: State | None, settings: Settings) -> Progress:
    if state is None:
        return Progress(0, settings.generations, None)
    return Progress(state.generations, settings.generations, float(state.archive_fitness[-1]))


def _reopen(
    folder: RunFolder, request: dict[str, Any], identity: dict[str, Any], settings: Settings
) -> State | None:
    checkpoint.check_same(request, identity, str(folder.path))
    state = folder.state(identity)
    if state and state.generations > settings.generations:
        raise InputError(
            f"{folder.path} already has {state.generations} generations, "
            f"so it cannot end after {settings.generations}."
        )
    folder.write_request(request | {"settings": asdict(settings)})
    return state


def _save(result: Result, state: State, folder: RunFolder) -> Result:
    folder.save_progress(state)
    folder.write(RULE_FILE, f"{result.rule}\n")
    folder.write(SIZES_FILE, result.by_size.to_csv(index=False))
    folder.write(SCORES_FILE, result.scores.to_csv(index=False))
    if result.portfolio:
        folder.write(PORTFOLIO_FILE, portfolio_text(result.portfolio))
    return replace(result, folder=folder.path)
