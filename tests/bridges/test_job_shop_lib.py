"""To and from the real job-shop-lib."""

from dataclasses import replace

import numpy as np
import pytest
from job_shop_lib import JobShopInstance, Operation, Schedule
from job_shop_lib.benchmarking import load_benchmark_instance
from job_shop_lib.constraint_programming import ORToolsSolver
from job_shop_lib.metaheuristics import SimulatedAnnealingSolver

import jaxshop
from jaxshop import Constraints, InputError, to_job_shop_lib
from tests.bridges.shops import TINY, described, planned, plant, random_shop


def test_its_benchmark_is_ours_and_ours_is_its():
    theirs = load_benchmark_instance("ft06")
    ours, read = jaxshop.load_instances("ft06", theirs)
    assert (read.name, read.fingerprint, read.best_known) == ("ft06", ours.fingerprint, 55)
    assert "metadata is not used: reference" in read.notes[-1]
    assert to_job_shop_lib("ft06") == theirs
    assert jaxshop.evaluate("MWKR", theirs, engine="reference").value[0] == 61
    assert ORToolsSolver().solve(to_job_shop_lib(TINY)).makespan() == 6


def test_a_round_trip_keeps_the_shop_and_its_schedule():
    for seed in range(40):
        shop = replace(random_shop(seed, rich=False), lower_bound=2.5, best_known=99.0)
        plan = planned(shop)
        start = to_job_shop_lib(plan)
        (back,) = jaxshop.load_instances(start.instance)
        assert described(back) == described(shop), seed
        assert (back.name, back.lower_bound, back.best_known) == (shop.name, 2.5, 99)
        scale = start.instance.metadata.get("ticks_per_unit", 1)
        placed = [
            start.operation_to_scheduled_operation[op] for j in start.instance.jobs for op in j
        ]
        assert [op.end_time / scale for op in placed] == plan.to_frame().end.tolist()
        assert [op.machine_id for op in placed] == plan.machine_of.tolist()


def test_its_annealing_starts_from_our_schedule():
    start = to_job_shop_lib(jaxshop.schedule("ft06", "MWKR", search=60, engine="reference"))
    assert Schedule.from_job_sequences(start.instance, start.job_sequences()) == start

    def annealed(*first, steps):
        solver = SimulatedAnnealingSolver(steps=steps, updates=0, seed=1, initial_temperature=3)
        return solver.solve(start.instance, *first)

    assert annealed(start, steps=0) == start != annealed(steps=0)
    assert annealed(start, steps=50).makespan() <= start.makespan() < 61


def test_times_that_are_not_whole_are_multiplied_with_a_warning(caplog):
    shop = jaxshop.Instance.from_jobs([[(0, 1.5)]], due_dates=[1.3], name="fine")
    (operation,) = to_job_shop_lib(replace(shop, columns={"Margin": np.ones(1)})).jobs[0]
    assert (operation.duration, operation.due_date) == (15, 13)
    assert "fine's times are × 10" in caplog.text and "without the column Margin" in caplog.text
    (read,) = jaxshop.load_instances(JobShopInstance([[Operation(0, 1.5, 0.25, due_date=2)]]))
    assert planned(read).jobs().values.tolist() == [[0, 0.25, 2, 4, 1.75, 0]]


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"weights_given": True}, r"weights, which .* \(job 0\)"),
        ({"due_dates": [1, 2**0.5], "due_dates_given": True}, r"many decimals \(job 1\)"),
        ({"constraints": Constraints(earliest=[0, 0, 2, 0])}, r"beside a job's release \(job 1\)"),
        ({"constraints": Constraints(waits=[0, 0, 2, 0])}, r"waits \(operation 0 of job 1\)"),
        ({"constraints": Constraints(parallel=[0, 1, 0, 0])}, "parallel steps"),
        ({"constraints": Constraints(parents=[1, -1])}, "assemblies"),
        ({"constraints": Constraints(follows=[-1, -1, 0, -1])}, "follow those of other jobs"),
        ({"resources": plant([1, 2])}, r"several or unlimited units \(machine 1\)"),
        ({"resources": plant(open_times=[np.array([[0, 99]]), None])}, "closed times"),
    ],
)
def test_what_it_lacks_is_refused_by_name(changes, feature):
    with pytest.raises(InputError, match=f"tiny cannot be carried over to job-shop-lib.*{feature}"):
        to_job_shop_lib(replace(TINY, **changes))


def test_a_release_that_is_too_old_is_named(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda package: "1.3.0")
    with pytest.raises(InputError, match=r"job-shop-lib 1\.3\.0 is too old"):
        jaxshop.load_instances(JobShopInstance([[Operation(0, 1)]]))


def test_options_of_different_durations_are_refused():
    with pytest.raises(InputError, match=r"different durations \(operation 1 of job 0\)"):
        to_job_shop_lib(jaxshop.Instance.from_jobs([[(0, 1), [(0, 1), (1, 2)]]]))


def test_what_we_lack_is_refused_all_at_once():
    class Coloured(Operation):
        colour = None

    first, last = Operation(0, 1, due_date=3), Coloured(1, 1, deadline=9, due_date=5)
    last.colour = "red"
    features = r"due dates of operations before .*0 of job 0\); deadlines.*attribute colour"
    with pytest.raises(InputError, match=features):
        jaxshop.load_instances(JobShopInstance([[first, last]]))
