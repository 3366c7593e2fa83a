"""Dynamic shops with transport, breakdowns, unlike options and job types."""

import json
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import jaxshop
from jaxshop import Constraints, DynamicShop, InputError, Instance, compile_rules
from jaxshop.evolution.problems import digest
from jaxshop.scoring import simulation
from jaxshop.scoring.simulation import run_cases
from jaxshop.shop.dynamic import shops_at
from jaxshop.shop.jobs import Jobs
from tests.conftest import FAST

ONE_MACHINE = {"machines": 1, "min_operations": 1, "max_operations": 1, "utilisation": 0.55}
TYPES = "Ticket,Cell,Hours,Weight\nA,saw,1,5\nA,mill,3,5\nB,mill,2,1\nB,saw,1,1\nB,mill,3,1\n"
SMALL = ["--replications", 2, "--warmup", 10, "--jobs", 40, "--engine", FAST]
ALL_FOUR = [
    *("--shop", "standard", "--utilisation", 0.6, "--transport", 1, "--downtime", 0.1),
    *("--mean-repair", 4, "--option-spread", 0.2, "--job-types", "types.csv"),
    *("--column", "job=Ticket", "--column", "machine=Cell", *SMALL),
]


def drawn(shop, blocks=1):
    return Jobs.join(list(islice(shop.arrivals(7), blocks)))


def test_fifo_with_transport_is_a_jackson_network():
    table = jaxshop.simulate("FIFO", "paper", 0.7, transport=2, replications=4, engine=FAST)
    assert table.mean_flow_time.mean() == pytest.approx(6 / (1 - 0.7) + 5 * 2, rel=0.025)


@pytest.mark.parametrize(
    ("durations", "mean", "square", "downtime", "repair"),
    [
        ({}, 1, 2, 0.2, 3),
        ({"distribution": "uniform"}, 50, np.mean(np.arange(1, 100) ** 2), 0.1, 20),
    ],
)
def test_an_unreliable_machine_is_an_mg1_queue(durations, mean, square, downtime, repair):
    shop = DynamicShop(**ONE_MACHINE, **durations, downtime=downtime, mean_repair=repair)
    table = jaxshop.simulate("FIFO", shop, replications=10, engine=FAST)
    up, rate = 1 - downtime, shop.utilisation / mean
    # The moments of the time from a job's start to its end. A job may also find the machine down.
    first, second = mean / up, square / up**2 + mean * downtime / (up * repair) * 2 * repair**2
    expected = first + rate * second / (2 * (1 - rate * first)) + downtime * repair
    assert table.mean_flow_time.mean() == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize(
    ("name", "jobs", "identity"),
    [
        ("paper", "29a46adb1674", "0b0eb5bbb0e0"),
        ("standard", "7b20ed429be2", "431649ecf0b8"),
        ("flexible", "4520937cb275", "dee875a00504"),
    ],
)
def test_named_shops_are_as_in_release_0_2(name, jobs, identity):
    shop = DynamicShop.named(name)
    _, block = islice(shop.arrivals(2, 0, 1), 2)
    options = block.all_options
    arrays = block.offsets, block.machines, block.durations, options.offsets, options.machines
    arrays += options.durations, block.releases, block.due_dates, block.weights
    assert digest([each.tolist() for each in arrays]).startswith(jobs)
    assert digest(shop.identity).startswith(identity)


def test_a_scenario_has_the_jobs_of_the_plain_shop_with_each_duration_spread():
    plain = DynamicShop.named("flexible")
    before = drawn(plain, 2)
    after = drawn(plain.changed(transport=9, downtime=0.1, mean_repair=70, option_spread=0.3), 2)
    for name in ("offsets", "releases", "due_dates", "weights"):
        np.testing.assert_array_equal(getattr(before, name), getattr(after, name))
    np.testing.assert_array_equal(before.options.machines, after.options.machines)
    factors = after.options.durations / before.options.durations
    assert np.quantile(factors, [0, 0.25, 0.5, 1]) == pytest.approx([0.7, 0.85, 1, 1.3], abs=0.005)
    least = np.minimum.reduceat(after.options.durations, after.options.offsets[:-1])
    np.testing.assert_array_equal(after.durations, least)


def test_machines_are_down_as_asked_and_independently():
    shop = DynamicShop(machines=6, utilisation=0.5, downtime=0.2, mean_repair=3)
    span = 60_000 * shop.ticks_per_unit
    machines, failures, repairs = shop.breakdowns(7).around(0, span, 1)
    lengths = repairs - failures
    assert np.bincount(machines, lengths) / span == pytest.approx([0.2] * 6, rel=0.06)
    assert lengths.mean() / shop.ticks_per_unit == pytest.approx(3, rel=0.03)
    assert lengths.std() == pytest.approx(lengths.mean(), rel=0.03)
    assert len(np.unique(failures)) > 0.99 * len(failures)


@pytest.mark.parametrize("options", [1, 3])
@pytest.mark.parametrize("repair", [0.3, 40])
def test_neither_stretches_nor_other_rules_change_a_run(monkeypatch, options, repair):
    shop = DynamicShop(utilisation=0.5, max_options=options, warmup=50, jobs=600, transport=0.7)
    cases = [(shop.changed(downtime=0.3, mean_repair=repair, option_spread=0.5), (5,))]
    rules = ["route(-(DELAY + QHERE + SPR), dispatch(SPT, 1))", "FIFO"]
    whole = run_cases(compile_rules(rules), cases, jaxshop.get_engine(FAST))[0]
    monkeypatch.setattr(simulation, "STRETCH_JOBS", 7)
    alone = [run_cases(compile_rules(rule), cases, jaxshop.get_engine(FAST))[0] for rule in rules]
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(np.vstack(alone), whole, rtol=1e-12)


def test_job_types_keep_their_routes_and_load_the_busiest_machine():
    routes = [[(0, 1), (1, 3)], [(1, 2), (0, 1.5), (1, 3)]]
    book = Instance.from_jobs(routes, weights=[5, 1], releases=[0, 99])
    shop = DynamicShop.named("flexible", job_types=book, utilisation=0.8, due_factor=2)
    jobs = drawn(shop, 20)
    steps = list(zip(jobs.machines, jobs.durations / jobs.ticks_per_unit, strict=True))
    found = [steps[a:b] for a, b in zip(jobs.offsets, jobs.offsets[1:], strict=False)]
    assert found == [routes[int(weight == 1)] for weight in jobs.weights]
    assert np.mean(jobs.weights == 1) == pytest.approx(0.5, abs=0.02) and not jobs.options
    assert jobs.machine_work / jobs.releases[-1] == pytest.approx([0.25, 0.8], rel=0.02)
    due = (jobs.releases + 2 * jobs.job_work) / jobs.ticks_per_unit
    np.testing.assert_array_equal(jobs.due_dates, due)
    assert DynamicShop(job_types="ft06") == DynamicShop(job_types=jaxshop.load_instances("ft06"))


def test_with_options_the_busiest_machine_is_that_of_the_best_split():
    # Of the second job, a third on machine 0 and the rest on machine 1 gives each a load of 4.
    book = Instance.from_jobs([[(0, 3)], [[(0, 3), (1, 6)]]])
    shop = DynamicShop(job_types=book, utilisation=0.5)
    assert shop.is_flexible and shop.mean_gap == pytest.approx(4 / 2 / 0.5)


@pytest.mark.parametrize(
    "routes", [[[(0, 90_000), (1, 30_000)]], [[(m, 1) for m in range(150)]], [[(0, 0), (1, 1e-4)]]]
)
def test_job_types_of_any_scale(routes):
    shop = DynamicShop(job_types=Instance.from_jobs(routes), warmup=0, jobs=2, replications=1)
    table = jaxshop.simulate("FIFO", shop, 0.01, engine=FAST)
    assert table.mean_flow_time[0] == pytest.approx(sum(time for _, time in routes[0]), rel=1e-3)


def test_what_job_types_cannot_have_is_named(caplog):
    book = replace(Instance.from_jobs([[(0, 1), (1, 1)]]), constraints=Constraints(waits=[3, 0]))
    DynamicShop(job_types=book)
    assert "leave out its waits." in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transport": -1}, "transport must be a number from 0"),
        ({"transport": 1e6}, "up to a transport of 512"),
        ({"downtime": 0.1}, "needs a mean_repair"),
        ({"mean_repair": 5}, "needs a downtime"),
        ({"downtime": 0.2, "mean_repair": 5}, "0.8 with a downtime of 0.2 is refused"),
        ({"downtime": 0.1, "mean_repair": 1e-4}, "mean_repair must be at least"),
        ({"option_spread": 30}, "option_spread must be a number from 0 to 1"),
        ({"job_types": "ft06", "machines": 4}, "machines does not apply"),
        ({"job_types": "la01-la02"}, "one instance, and 'la01-la02' has 2"),
        ({"job_types": "missing.csv"}, "missing.csv"),
        ({"job_types": Instance.from_jobs([[(0, 0)]])}, "have no work"),
    ],
)
def test_bad_scenarios_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        DynamicShop.named("paper", **changes)


def test_a_usual_utilisation_that_breakdowns_leave_no_room_for_is_left_out(caplog):
    shops = shops_at("standard", None, {"downtime": 0.05, "mean_repair": 100})
    assert [shop.utilisation for shop in shops] == [0.85] and "0.95 is left out" in caplog.text


def test_an_export_gives_job_types_through_its_plant_file(cli):
    examples = Path(__file__).parents[2] / "docs" / "examples"
    files = "--job-types", examples / "export.csv", "--plant", examples / "plant.toml"
    options = "--start", "2026-03-02T06:00", "--utilisation", 0.5, "--due-factor", 3
    status, _, err = cli("simulate", "--rule", "SPT", *files, *options, *SMALL)
    assert status == 0 and "its units, changeovers and shifts and its finished work" in err, err


def test_each_option_counts_on_the_command_line_as_in_python(cli):
    Path("types.csv").write_text(TYPES)
    status, out, err = cli("simulate", "--rule", "SPT", *ALL_FOUR, "--format", "json")
    assert status == 0 and "2 job types on 2 machines" in err and "a job 5 on" in err, err
    scenario = {"transport": 1, "downtime": 0.1, "option_spread": 0.2}
    fixed = {"mean_repair": 4, "job_types": "types.csv", "replications": 2, "warmup": 10}
    fixed |= {"jobs": 40, "columns": {"job": "Ticket", "machine": "Cell"}}

    def flow_times(**changes):
        table = jaxshop.simulate("SPT", "standard", 0.6, engine=FAST, **scenario | fixed | changes)
        return table.mean_flow_time.tolist()

    assert [row["mean_flow_time"] for row in json.loads(out)] == pytest.approx(flow_times())
    assert all(flow_times(**{name: 0}) != flow_times() for name in scenario)
    for command in (["tune", "--steps", 1, "--copies", 2], ["explain"]):
        status, _, err = cli(*command, "--rule", "0.5 * RT - PR", *ALL_FOUR)
        assert status == 0 and "Warning" not in err, err


def test_a_run_resumes_without_its_file_of_job_types_and_not_with_another(cli):
    Path("types.csv").write_text(TYPES)
    for folder, generations in (("whole", 3), ("part", 2)):
        options = "--population", 8, "--generations", generations, "--out", folder
        assert cli("evolve", *ALL_FOUR, *options)[0] == 0
    Path("types.csv").write_text(TYPES.replace("B,saw,1", "B,saw,2"))
    status, _, err = cli("evolve", *ALL_FOUR, "--resume", "--out", "part")
    assert status == 2 and "shop" in err
    Path("types.csv").unlink()
    again = "--transport", 1, "--generations", 3, "--engine", FAST
    assert cli("evolve", "--resume", "--out", "part", *again)[0] == 0
    assert Path("part/scores.csv").read_text() == Path("whole/scores.csv").read_text()


def test_a_study_varies_a_scenario_as_evolve_takes_it(tmp_path):
    (tmp_path / "types.csv").write_text(TYPES.replace("Ticket,Cell", "Job,Machine"))
    (tmp_path / "study.toml").write_text(
        'fixed = {shop = "paper", utilisation = 0.5, job_types = "types.csv", mean_repair = 4, '
        "shop_parameters = {jobs = 40, warmup = 0, replications = 2}, population = 8, "
        "generations = 1}\ngrid = {downtime = [0, 0.2], transport = [1]}"
    )
    table = jaxshop.run_study(tmp_path / "study.toml", engine=FAST)
    result = jaxshop.evolve(
        shop=DynamicShop(utilisation=0.5, jobs=40, warmup=0, replications=2),
        **{"job_types": tmp_path / "types.csv", "transport": 1, "downtime": 0.2, "mean_repair": 4},
        **{"population": 8, "generations": 1, "engine": FAST},
    )
    assert table.downtime.tolist() == [0, 0.2]
    assert table.test[0] != table.test[1] == pytest.approx(result.scores.test[0])
