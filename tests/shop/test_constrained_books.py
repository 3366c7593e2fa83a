"""Bounds and generators on books with waits, overlaps, assemblies and the like."""

from dataclasses import replace

import numpy as np
import pytest

import jaxshop
from jaxshop import Constraints, Instance
from jaxshop.engines.samples import in_random_plant, random_shop, with_random_constraints
from jaxshop.plant.file import load_plant
from jaxshop.plant.placing import place
from jaxshop.shop.generators import Generator, Stream, Variations
from jaxshop.shop.objectives import makespan_bound
from tests.plant.strategies import linked_book

CHAIN = [[(0, 10), (1, 8), (2, 1)]]


def constrained(jobs, **given):
    return replace(Instance.from_jobs(jobs), constraints=Constraints(**given))


def resampler(book, count=4):
    return Generator("resample", book.job_count, book.machine_count, count, template=book)


@pytest.mark.parametrize(
    ("jobs", "given", "bound"),
    [
        (CHAIN, {"parallel": [0, 1, 0]}, 11),
        (CHAIN, {"overlaps": [0.3, 0, 0]}, 16),
        (CHAIN, {"overlaps": [1, 1, 0]}, 10),
        (CHAIN, {"waits": [2, 0, 5]}, 26),
        (CHAIN, {"earliest": [0, 30, 0]}, 39),
        ([[(0, 1)], [(1, 2)], [(2, 4)], [(3, 8)]], {"parents": [-1, 0, 1, 2]}, 15),
        ([[(0, 3)], [(1, 2)], [(1, 4)]], {"parents": [-1, 0, 0], "waits": [0, 1, 1]}, 10),
    ],
)
def test_the_bound_is_the_makespan_where_one_path_or_machine_decides(jobs, given, bound):
    shop = constrained(jobs, **given)
    assert (
        makespan_bound(shop) == jaxshop.schedule(shop, "SPT", engine="reference").value() == bound
    )


def test_no_schedule_beats_the_bound():
    rules, reached = jaxshop.compile_rules(["dispatch(MWKR, 1)", "SPT", "LRM"]), 0
    for seed in range(120):
        shop = random_shop(seed, jobs=4 + seed % 2, machines=3 + seed % 5)
        shop = with_random_constraints(in_random_plant(shop, seed) if seed % 2 else shop, seed)
        (completions,) = jaxshop.get_engine("reference").completions(rules, [shop])
        best = completions.max(axis=1).min() / shop.ticks_per_unit
        assert makespan_bound(shop) <= best, seed
        reached += makespan_bound(shop) == best
    assert reached > 30


def test_a_resampled_route_brings_its_waits_and_a_job_keeps_its_place():
    book = constrained(
        [[(0, 50), (machine, 50)] for machine in range(1, 7)],
        waits=[1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0],
        overlaps=np.repeat(np.arange(1, 7) / 10, 2),
        parallel=[0, 1] * 2 + [0, 0] * 4,
        earliest=np.arange(12),
        parents=[4, 4, 5, 5, -1, -1],
    )
    moved = 0
    for drawn in resampler(book).batch():
        given, donors = drawn.constraints, drawn.machines[1::2] - 1
        assert given.waits[::2].tolist() == (donors + 1).tolist()
        assert given.overlaps[::2].tolist() == ((donors + 1) / 10).tolist()
        assert given.parallel[1::2].tolist() == (donors < 2).tolist()
        assert given.earliest.tolist() == list(range(12))
        assert given.parents.tolist() == [4, 4, 5, 5, -1, -1]
        assert (donors >= 4).tolist() == [False] * 4 + [True] * 2
        moved += np.count_nonzero(donors != np.arange(6))
    assert moved > 8


def test_the_due_date_of_an_assembly_moves_with_the_work_of_its_parts():
    jobs = [[(0, 1)], [(0, 20)], [(1, 1000)], [(1, 1000)]]
    book = replace(constrained(jobs, parents=[-1, -1, 0, 1]), due_dates=np.full(4, 2000.0))
    for drawn in resampler(book, 8).batch():
        assert (np.abs(drawn.due_dates / 2000 - 1) < 0.25).all()


def test_drawn_books_have_every_constraint_and_a_feasible_plan():
    for seed in range(6):
        book, plant = linked_book(seed)
        (in_plant,) = jaxshop.load_instances(book, plant=plant)
        (placed,) = place(load_plant(plant), [resampler(book, 1)])
        kept = with_random_constraints(random_shop(seed, jobs=20), seed)
        for template, maker in (
            (in_plant, placed),
            (in_plant, Variations.of(in_plant)),
            (kept, resampler(kept, 1)),
        ):
            (drawn,) = maker.batch(Stream.TRAIN)
            assert drawn.fingerprint != template.fingerprint
            assert drawn.constraints.in_use().keys() == template.constraints.in_use().keys()
            assert np.array_equal(drawn.undated, template.undated)
            assert jaxshop.schedule(drawn, "EDD", engine="reference").violations() == []
