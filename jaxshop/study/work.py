"""The work on one run. It reads and writes no file, so that any worker can do it."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice
from typing import Any

from jaxshop.engines import Engine, get_engine
from jaxshop.evolution import checkpoint
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.searches import problem_for, search_for
from jaxshop.evolution.settings import Settings
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.simplify import simplify

VERSION = 2
"""In format 1, `rule` and `size` are those of the winner before it was simplified."""
SEGMENT = 10
"""How many generations a cluster's worker runs before it sends a checkpoint home."""

Step = bytes | dict[str, Any]
"""A checkpoint, or the record of the finished run."""


def steps(
    name: str, settings: Settings, shops: Shops, stored: bytes | None, engine: Engine
) -> Iterator[Step]:
    """Go on from a checkpoint: yield a new one after each generation, and then the record."""
    problem = problem_for(settings, shops, engine)
    identity = checkpoint.identity(settings, problem.fingerprints)
    start = None
    if stored is not None:
        start = checkpoint.from_bytes(stored, identity, f"{name}.npz", settings.own)
    last, search = start, search_for(settings, problem)
    for last in search.run(start):
        yield checkpoint.to_bytes(last, identity, search.columns)
    assert last is not None
    finalists, fitness = search.finalists(last)
    evolved = finalists.rule(search.winner(fitness))
    winner = simplify(evolved, exact=True).rule
    scores = problem.scores(compile_rules([winner]))
    yield {
        "version": VERSION,
        "settings": asdict(settings),
        "train": float(scores["validation" if problem.validation else "train"][0]),
        "test": float(scores["test"][0]) if problem.test else None,
        "size": winner.size,
        "rule": str(winner),
        "evolved": str(evolved),  # as it was before it was simplified
        "best_so_far": last.history[:, search.columns.index("best_so_far")].round(6).tolist(),
    }


def segment(
    name: str, settings: Settings, shops: Shops, stored: bytes | None, engine: str, threads: int
) -> Step:
    """One task of a cluster: the last of the next few steps."""
    *_, last = islice(steps(name, settings, shops, stored, get_engine(engine, threads)), SEGMENT)
    return last
