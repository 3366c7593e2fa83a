"""`evolve`: from what the user asks for to a result, with nothing lost on the way."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from typing import Any

from jaxshop.engines import Engine, get_engine
from jaxshop.errors import InputError, counted, one_of
from jaxshop.evolution import checkpoint
from jaxshop.evolution.folder import RunFolder
from jaxshop.evolution.loop import Search, State
from jaxshop.evolution.presets import BEST, PRESETS, preset_shops
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.request import READING_KEYS, ShopRequest, StoredRequest, settings_for
from jaxshop.evolution.results import Result, conclude
from jaxshop.evolution.searches import problem_for, search_for
from jaxshop.evolution.settings import LIMITS, MAX_GENERATIONS, Settings, known_settings
from jaxshop.evolution.sums.budget import widened
from jaxshop.files import sole_use
from jaxshop.readers import Reading
from jaxshop.readers.sources import Specs
from jaxshop.rules.simplify import simplify
from jaxshop.rules.tree import Rule
from jaxshop.shop.dynamic import ShopsLike, with_scenario

logger = logging.getLogger("jaxshop")


@dataclass(frozen=True)
class Progress:
    """Where a run stands."""

    generation: int  # how many are done, and saved if the run has a folder
    generations: int  # the most that there will be
    best: float | None  # the best fitness so far; of several objectives, in the first
    rule: Rule | None = None  # the best so far; of a front, the compromise


def evolve(
    train: Specs | None = None,
    test: Specs | None = None,
    *,
    validation: Specs | None = None,
    hold_out: float | None = None,
    reading: dict[str, Any] | None = None,
    shop: ShopsLike | None = None,
    utilisation: float | Sequence[float] | None = None,
    shop_parameters: dict[str, Any] | None = None,
    preset: str | None = None,
    settings: Settings | None = None,
    engine: str | Engine = "auto",
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[Progress], object] | None = None,
    stop: Callable[[Progress], object] | None = None,
    **changes: Any,
) -> Result:
    """Evolve a dispatching rule, or a front of them, on instances or in a dynamic shop.

    Args:
        train: Instances or generators; by default paper-train, and for the preset "best",
            generators that suit the objective.
        test: What the result is reported on.
        validation: What picks the winner; by default the training instances.
        hold_out: Without `test`, the share of the instances kept for it; by default a quarter.
        reading: How to read files, as for `load_instances`. Each may also be a keyword here.
        shop: A dynamic shop or its name, in place of instances; or a list of them, for a rule that
            suits them all.
        utilisation: Of that shop; one or several.
        shop_parameters: Changes to that shop. `transport`, `downtime`, `mean_repair`,
            `option_spread` and `job_types` may also be keywords.
        preset: "quick" (the default), "paper", or "best" for the best method that there is.
        settings: A whole `Settings`, in place of a preset.
        engine: An engine or its name. It does not change the result, except that a GPU may
            give a sum a larger `population` if you set none.
        threads: CPU threads; by default one for each core.
        out: A folder in which the run is saved after every generation.
        resume: Go on with the run in `out`. No other argument needs to be given again.
        progress: Called at the start and after each generation, with a record of `generation`,
            `generations`, and the `rule` that is `best` so far.
        stop: Called with the same after each generation. If it returns true, the run ends there
            and gives its result.
        **changes: Fields of `Settings`, such as `objective`, `population` and `minutes`. With
            `minutes` or `stall`, the generations have no limit unless you give them, or the
            preset "quick" or "paper".

    >>> result = evolve("la01-la04", population=8, generations=2, engine="reference")
    >>> len(result.history), list(result.scores)
    (2, ['rule', 'train', 'test'])
    """
    options = {name: changes.pop(name) for name in READING_KEYS if name in changes}
    read = Reading.of(reading or {}, **options) if reading or options else None
    shop_parameters = with_scenario(shop_parameters, changes)
    request = ShopRequest(
        train, validation, test, hold_out, shop, utilisation, shop_parameters or None, read
    )
    given = _given_settings(preset, settings, changes)
    preset = preset and one_of("preset", preset, PRESETS)
    folder = None if out is None else RunFolder(out)
    if resume and not folder:
        raise InputError("To resume a run, give its folder with --out.")
    stored = folder.request() if folder and resume else None
    if folder and stored:
        given = (PRESETS[preset] if preset and preset != stored.preset else {}) | given
        chosen = stored.resumed_settings(given, folder.path)
        shops = request.resuming(stored.where, folder.path).load()
    else:
        if folder:
            folder.check_free()
        if preset in (None, BEST) and given.keys() & {"minutes", "stall"}:
            given.setdefault("generations", MAX_GENERATIONS)
        if train is None and shop is None:
            request = ShopRequest(**preset_shops(preset, **given) | request.given)
        shops = request.load()
        chosen = settings_for(shops, preset or "quick", **given)
    if warning := chosen.without_effect:
        logger.warning(warning)
    runner = get_engine(engine, threads)
    if not stored and chosen.representation == "sum" and "population" not in given:
        chosen = _on_free_lanes(shops, chosen, runner)
    problem = problem_for(chosen, shops, runner)
    identity = checkpoint.identity(chosen, problem.fingerprints)
    search = search_for(chosen, problem)

    with sole_use(folder.path) if folder else nullcontext():
        state = None
        if folder and stored:
            checkpoint.check_same(asdict(stored), identity, str(folder.path))
            if state := folder.state(identity, search):
                search.settings = _extended(search, state, given, folder)
            folder.save_request(replace(stored, settings=asdict(search.settings)))
        elif folder:
            folder.check_free()  # again, now that no other process can write here
            where = request.to_json(folder.path, shops)
            folder.save_request(
                StoredRequest(preset or "quick", asdict(chosen), where, problem.fingerprints)
            )
        if progress:
            progress(_progress(state, search))
        stopped = False
        for state in search.run(state):  # noqa: B020
            now = _progress(state, search)
            if folder and now.rule:
                folder.save_state(state, identity, search)
                folder.save_rule(now.rule)
            if progress:
                progress(now)
            if stopped := bool(stop and stop(now)):
                break
        assert state is not None
        result = conclude(state, search, _ending(state, search, stopped))
        if folder:
            folder.save_result(result)
        return replace(result, folder=folder.path if folder else None)


def _given_settings(
    preset: str | None, settings: Settings | None, changes: dict[str, Any]
) -> dict[str, Any]:
    given = known_settings(changes)
    if settings is None:
        return given
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a jaxshop.Settings, not {settings!r:.60}.")
    if preset:
        raise InputError("Give either a preset or settings, not both.")
    whole = vars(settings).copy()
    if given.keys() & {"objective", "objectives"}:
        del whole["objective"], whole["objectives"]
    return known_settings(whole) | given


def _on_free_lanes(shops: Shops, usual: Settings, engine: Engine) -> Settings:
    wide = widened(shops, usual, engine)
    if wide.population != usual.population:
        logger.warning(
            "The GPU has free lanes, so a step runs %d copies and not %d. "
            "--population %d repeats this run on any machine.",
            *(wide.population, usual.population, wide.population),
        )
    return wide


def _extended(search: Search, state: State, given: dict[str, Any], folder: RunFolder) -> Settings:
    """The settings of a resumed run. A new limit replaces those that the run has already met."""
    settings = search.settings
    if state.generations > settings.generations:
        raise InputError(
            f"{folder.path} already has {state.generations} generations, "
            f"so it cannot end after {settings.generations}."
        )
    if given.keys() & LIMITS:
        if "generations" not in given and state.generations == settings.generations:
            settings = replace(settings, generations=MAX_GENERATIONS)
        if "stall" not in given and search.has_stalled(state):
            settings = replace(settings, stall=None)
    return settings


def _progress(state: State | None, search: Search) -> Progress:
    if state is None:
        return Progress(0, search.settings.generations, None)
    best = search.winner(state.archive_fitness)
    fitness = search.problem.chooser.reported(state.archive_fitness.min(axis=0)).flat[0]
    rule = simplify(state.archive.rule(best), exact=True).rule
    return Progress(state.generations, search.settings.generations, float(fitness), rule)


def _ending(state: State, search: Search, stopped: bool) -> str | None:
    """Why the run ended early, if it did."""
    if state.generations == search.settings.generations:
        return None
    ended = f"The run ended after {counted(state.generations, 'generation')}"
    if stopped:
        return f"{ended}, as `stop` asked."
    if search.has_stalled(state):
        return f"{ended}: it had stalled since generation {search.last_gain(state)}."
    return f"{ended}: its time of {search.settings.minutes:g} min was up."
