"""To and from the real PyJobShop."""

from dataclasses import replace

import numpy as np
import pyjobshop
import pytest

import jaxshop
from jaxshop import Constraints, InputError, to_pyjobshop
from jaxshop.readers.objects.pyjobshop import FOR_EVER, OBJECTIVE_FIELDS
from jaxshop.shop.links import links_of
from tests.bridges.shops import TINY, described, planned, plant, random_shop


def solved(data, start=None, **options):
    return pyjobshop.solve(data, initial_solution=start, num_workers=1, **options)


def held_to(data, start):
    """The solver's own verdict on a start, and its objective: infinite if it is infeasible."""
    return solved(data, start, fix_variables_to_their_hinted_value=True).objective


def scale_of(data, shop):
    return data.modes[0].duration * shop.ticks_per_unit / shop.all_options.durations[0]


def links(shop, scale):
    found = links_of(shop)
    delays = {}
    for *pair, lag in zip(*found[:2], found.lags * scale / shop.ticks_per_unit, strict=True):
        delays[*pair] = max(lag, delays.get((*pair,), 0))
    return delays


def test_a_round_trip_keeps_the_shop_and_the_solver_accepts_its_schedule():
    assert FOR_EVER == pyjobshop.MAX_VALUE
    for seed in range(70):
        shop = random_shop(seed, rich=True)
        plan, objective = planned(shop), list(OBJECTIVE_FIELDS)[seed % 7]
        data, start = to_pyjobshop(plan, objective)
        per_unit = 1 if objective == "tardy-jobs" else scale_of(data, shop)
        assert held_to(data, start) == pytest.approx(plan.value(objective) * per_unit), seed

        data = to_pyjobshop(shop, "makespan")
        (back,), scale = jaxshop.load_instances(data), scale_of(data, shop)
        assert described(back) == described(shop, scale), seed
        assert links(back, 1) == links(shop, scale), seed
        assert back.unit_counts.tolist() == shop.unit_counts.tolist(), seed
        assert not shop.weights_given or back.weights.tolist() == shop.weights.tolist()
        assert planned(back).value() == pytest.approx(scale * plan.value()), seed


def test_the_solvers_optimum_is_a_feasible_schedule_here():
    for seed in range(100, 125):
        shop = random_shop(seed, rich=True)
        shop = replace(shop, due_dates_given=False)
        if shop.resources:  # a solution does not say which unit an operation has
            units = np.minimum(shop.resources.units, 1)
            shop = replace(shop, resources=replace(shop.resources, units=units))
        result = solved(*to_pyjobshop(planned(shop)))
        starts, ends, modes = np.array([(t.start, t.end, t.mode) for t in result.best.tasks]).T
        plan = jaxshop.Schedule(
            shop, starts, ends=ends, options=modes - shop.all_options.offsets[:-1]
        )
        assert plan.violations() == [] and plan.value() <= planned(shop).value(), seed


def own_model():
    """Its tasks and modes are in another order than the operations and options."""
    model = pyjobshop.Model()
    machines = [model.add_machine(name=name) for name in ("Saw", "Mill")]
    jobs = [model.add_job(weight=2, name="K1"), model.add_job(release_date=1)]
    tasks = [model.add_task(jobs[job]) for job in (1, 0, 1, 0)]
    for number, machine in enumerate(machines):
        for place, task in enumerate(tasks):
            model.add_mode(task, machine, 1 + (place + 2 * number) % 4)
    model.add_end_before_start(tasks[3], tasks[1], delay=2)
    model.add_end_before_start(tasks[0], tasks[2])
    return model


def test_a_schedule_starts_the_model_that_it_came_from(caplog):
    model = own_model()
    plan = planned(model, "LPT")
    assert plan.instance.job_names == ["K1", "1"] and not caplog.text
    assert plan.instance.constraints.waits.tolist() == [2, 0, 0, 0]
    data, start = to_pyjobshop(plan, model=model)
    assert held_to(model.data(), start) == held_to(data, start) == plan.value()
    assert held_to(data, to_pyjobshop(plan)[1]) == np.inf
    with pytest.raises(InputError, match="tiny is no schedule of that model"):
        to_pyjobshop(planned(TINY), model=model)
    model.set_objective(weight_total_flow_time=1)
    jaxshop.load_instances(model)
    assert "the model's (weight_total_flow_time) stays behind" in caplog.text


def test_work_goes_on_after_the_last_break():
    model = pyjobshop.Model()
    machine = model.add_machine(breaks=[(6, 9), (0, 2)])
    model.add_mode(model.add_task(model.add_job(), allow_breaks=True), machine, 50)
    assert planned(model).to_frame()[["start", "end"]].values.tolist() == [[2, 55]]


def test_weights_are_made_whole_or_left_out_with_a_warning(caplog):
    shop = replace(TINY, weights=[0.5, 2], weights_given=True)
    assert [job.weight for job in to_pyjobshop(shop).jobs] == [1, 4]
    assert [job.weight for job in to_pyjobshop(shop, "flow-time").jobs] == [1, 1]
    assert "weights are × 2" in caplog.text and "each gets the weight 1" in caplog.text


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"resources": plant(changeovers=[None, 1 - np.eye(2)])}, r"changeovers .*\(machine 1\)"),
        ({"resources": plant(unit_times={(0, 0): [[0, 9]]})}, "closed times of single units"),
        ({"running": [0, 1]}, r"running operations \(operation 0 of job 1\)"),
        ({"constraints": Constraints(overlaps=[0.5, 0, 0, 0])}, "overlaps"),
        ({"constraints": Constraints(waits=[0, 1, 0, 0])}, "a wait that ends a job"),
        ({"constraints": Constraints(frozen=[2])}, "frozen operations"),
        ({"resources": plant([2, 1]), "constraints": Constraints(units=[1, -1, -1, -1])}, "tied"),
        ({"resources": plant([2, 1]), "durations": [0, 1, 1, 1]}, "take no time"),
        ({"weights": [1, 1e7], "weights_given": True}, "weights so large"),
    ],
)
def test_what_it_lacks_is_refused_by_name(changes, feature):
    with pytest.raises(InputError, match=f"tiny cannot be carried over to PyJobShop.*{feature}"):
        to_pyjobshop(replace(TINY, **changes))


def test_other_requests_that_cannot_be_met_are_refused():
    for arguments, message in [
        ((TINY, "max-flow-time"), "no place for: the objective max-flow-time"),
        (("la01-la02",), "there are 2"),
        ((jaxshop.Schedule(TINY, np.zeros(4, int)),), "infeasible, so it can start no solver"),
    ]:
        with pytest.raises(InputError, match=message):
            to_pyjobshop(*arguments)


def _new_task(model, resources, demands=None, **fields):
    task = model.add_task(**{"job": model.jobs[0]} | fields)
    model.add_mode(task, resources, 1, demands)
    return task


CHANGES = {
    r"deadline \(job K1\)": lambda m: setattr(m.jobs[0], "deadline", 9),
    r"no_idle \(machine Mill\)": lambda m: setattr(m.resources[1], "no_idle", True),
    r"latest_end \(task 4\)": lambda m: _new_task(m, m.resources[0], latest_end=5),
    "allow_idle": lambda m: _new_task(m, m.resources[0], allow_idle=True),
    "optional": lambda m: _new_task(m, m.resources[0], optional=True),
    "tasks without a job": lambda m: _new_task(m, m.resources[0], job=None),
    "several resources": lambda m: _new_task(m, m.resources),
    "Consumable resources": lambda m: m.add_consumable(3),
    "demands other than one unit": lambda m: _new_task(m, m.add_renewable(3), 2),
    "may not pause": lambda m: _new_task(m, m.add_machine(breaks=[(1, 2)])),
    "a duration of 1.5": lambda m: setattr(m.modes[0], "duration", 1.5),
    "setup_times": lambda m: m.add_setup_time(m.resources[0], *m.tasks[:2], 1),
    "end_at_start": lambda m: m.add_end_at_start(*m.tasks[:2]),
    "consecutive": lambda m: m.add_consecutive(*m.tasks[:2]),
    "negative delays": lambda m: setattr(m.constraints.end_before_start[0], "delay", -1),
    "delays between jobs": lambda m: m.add_end_before_start(*m.tasks[:2], 3),
    "in a circle": lambda m: m.add_end_before_start(m.tasks[1], m.tasks[3]),
    "no series of steps": lambda m: _new_task(m, m.resources[0]),
    "several delays": lambda m: m.add_end_before_start(m.tasks[3], _new_task(m, m.resources[0])),
    "in the midst": lambda m: [m.add_end_before_start(m.tasks[n], m.tasks[1]) for n in (0, 2)],
}


@pytest.mark.parametrize("feature", CHANGES)
def test_what_we_lack_is_refused_by_name(feature):
    model = own_model()
    CHANGES[feature](model)
    with pytest.raises(InputError, match=f"cannot be carried over to jaxshop.*{feature}"):
        jaxshop.load_instances(model)
