"""What is built on schedules, on books with waits, overlaps, assemblies and the like."""

from dataclasses import replace

import numpy as np
import pytest

import jaxshop
from jaxshop import Constraints, InputError, Instance
from jaxshop.engines.samples import in_random_plant, random_shop, with_random_constraints
from jaxshop.reports import explanation
from jaxshop.shop.instance import MAX_TICKS
from tests.plant.strategies import linked_book

SMALL = {"population": 6, "engine": "reference"}


def assembly():
    """Job 2 is an undated part of job 3, which is the most urgent. Job 0 is running."""
    jobs = [[(0, 1)], [(0, 5)], [(0, 5)], [(1, 5)]]
    shop = Instance.from_jobs(jobs, due_dates=[99, 60, MAX_TICKS, 12], weights=[1] * 4)
    given = Constraints(parents=[-1, -1, 3, -1], waits=[0, 0, 1, 0])
    return replace(shop, constraints=given, running=np.arange(4) == 0)


@pytest.mark.parametrize("rule", ["EDD", "MS", "ATC", "COVERT", None, "EVOLVED_PLANT"])
def test_an_undated_part_of_an_urgent_assembly_goes_first(rule):
    plan = jaxshop.schedule(assembly(), rule, engine="reference")
    assert plan.starts.tolist() == [0, 6, 1, 7]


def test_a_trace_shows_what_a_part_sees_of_its_assembly():
    table = jaxshop.trace(assembly(), "RT - DD", decisions=1)
    assert table[["job", "DD", "RT"]].values.tolist() == [[1, 60, 5], [2, 12, 10]]


def test_explain_takes_no_mean_of_a_missing_due_date(monkeypatch):
    for watched in (4, 3):  # the second leaves the assembly out
        monkeypatch.setattr(explanation, "_WATCHED_JOBS", watched)
        found = jaxshop.explain("-DD", assembly(), engine="reference")
        assert found.terminals["mean"].tolist() == [36]


def test_the_first_jobs_of_a_large_book_keep_their_constraints(monkeypatch):
    monkeypatch.setattr(explanation, "_WATCHED_JOBS", 8)
    for seed in range(8):
        shop = with_random_constraints(in_random_plant(random_shop(seed), seed), seed)
        part = explanation._first_jobs(shop)
        assert np.array_equal(part.constraints.waits, shop.constraints.waits[: shop.offsets[8]])
        assert jaxshop.schedule(part, "EDD", engine="reference").violations() == []


@pytest.mark.parametrize("objective", ["makespan", "weighted-tardiness"])
def test_a_search_keeps_to_the_constraints_and_is_never_worse(objective):
    gains = []
    for seed in range(4):
        shop = with_random_constraints(in_random_plant(random_shop(seed, jobs=7), seed), seed)
        own, found = (
            jaxshop.schedule(shop, "SPT", objective=objective, engine="reference", search=search)
            for search in (None, 30)
        )
        frozen = shop.constraints.frozen
        assert found.violations() == []
        assert np.array_equal(found.starts[frozen], own.starts[frozen])
        gains.append(own.value(objective) - found.value(objective))
    assert min(gains) >= 0 < max(gains)


def test_a_run_does_not_resume_with_another_constraint(tmp_path):
    book, plant = linked_book(0, jobs=5)
    options = {"out": tmp_path, "representation": "extended", **SMALL}
    jaxshop.evolve(book, plant=plant, generations=1, **options)
    waits = replace(book.constraints, waits=book.constraints.waits + 1)
    closed = plant["machines"] | {0: plant["machines"][0] | {"open": "2026-03-08"}}
    for changed, where in (
        (replace(book, constraints=waits), plant),
        (book, plant | {"machines": closed}),
    ):
        with pytest.raises(InputError, match="train"):
            jaxshop.evolve(changed, plant=where, generations=2, resume=True, **options)
    jaxshop.evolve(book, plant=plant, generations=2, resume=True, **options)
