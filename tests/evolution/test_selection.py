"""Who is selected, kept and compared: faults here leave a search that runs, but finds nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxshop
import jaxshop.rules.files
from jaxshop import Settings
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.evolution.problems import Shops
from jaxshop.evolution.selection import pareto_front, pareto_layers, pareto_ranking, ranking
from jaxshop.evolution.trees import TreeSearch
from jaxshop.rules.compiler import compile_forest
from jaxshop.rules.forest import Forest
from jaxshop.scoring import simulation
from jaxshop.scoring.scorers import Scorer
from tests.conftest import FAST

SMALL_SHOP = {"warmup": 10, "jobs": 60, "replications": 2}
DYNAMIC = {"shop": "paper", "utilisation": 0.8, "shop_parameters": SMALL_SHOP}


def problem_of(objective="makespan", **shops):
    return Shops.load(**shops).problem(objective, jaxshop.get_engine(FAST))


@pytest.mark.parametrize(
    ("arguments", "mean_sizes", "best"),
    [
        ({"train": "la01-la04"}, [15.125, 24.958, 27.167, 18.917], 0.117009),
        (
            {
                "train": "la01-la02",
                "test": "la03",
                "representation": "gp3",
                "objective": "flow-time",
            },
            [17.333, 27.792, 34.208, 24.167],
            -0.040373,
        ),
        (
            {
                "train": "taillard:6x4:2",
                "representation": "extended",
                "objective": "weighted-tardiness",
                "terminals": "W SPR SRT DELAY QNEXT QNEXT2 SLOPE SSL SODD",
            },
            [22.25, 27.667, 30.375, 27.833],
            -0.128658,
        ),
        (DYNAMIC, [22.292, 29.167, 25.583, 29.625], 0.091361),
    ],
)
def test_a_seed_gives_the_search_that_release_0_1_gave(arguments, mean_sizes, best):
    history = jaxshop.evolve(**arguments, population=24, generations=4, engine=FAST).history
    assert history.mean_size.round(3).tolist() == mean_sizes
    assert history.best_so_far.iloc[-1] == pytest.approx(best, abs=1e-6)


class ByConstant(Scorer):
    """The fitness of the rule `c * PR` is c, plus an offset. It notes which c it met."""

    def __init__(self, offset, met):
        super().__init__()
        self.offset, self.met = offset, met

    def deviations(self, population):
        constants = [rule.bare.children[0].value for rule in population.forest.rules()]
        self.met.append(sorted(constants))
        return np.array(constants)[:, None] + self.offset


def test_the_best_go_on_in_a_race_and_the_history_has_their_fitness(monkeypatch):
    problem, met = problem_of(train="taillard:3x3"), []
    # Later rounds are harder, so those who left must be moved back to stay behind.
    monkeypatch.setattr(problem, "training", lambda keys, *_: ByConstant(100 * keys[0][-1], met))
    search = TreeSearch(Settings(representation="r2", population=50), problem)
    constants = np.random.default_rng(0).permutation(50) + 2
    forest = Forest.of(jaxshop.load_rule(f"{c} * PR").bare for c in constants)
    race = search.race(compile_forest(forest), 0)
    assert met == [list(range(2, 52)), list(range(2, 17)), [2, 3, 4, 5]]
    assert (np.argsort(race.standing) == np.argsort(constants)).all()
    row = dict(
        zip(
            search.columns,
            search.advance(forest, None, np.random.default_rng(0)).history[0],
            strict=True,
        )
    )
    assert row["best"] == pytest.approx(2 + (2 * 100 + 4 * 300) / 7)
    assert row["median"] == np.median(constants)


def test_an_unstable_rule_has_no_fitness_in_any_table():
    crowded = DYNAMIC | {"utilisation": 0.95, "shop_parameters": SMALL_SHOP | {"capacity": 3}}
    result = jaxshop.evolve(**crowded, population=4, generations=1, engine=FAST)
    figures = [result.history[["best", "median", "best_so_far"]], result.scores.test]
    assert all(np.isinf(each).all(axis=None) for each in [*figures, result.by_size.fitness])


def test_of_equally_fit_rules_the_smaller_ranks_first():
    assert ranking(np.array([2.0, 1, 1, 1]), np.array([1, 9, 3, 5])).tolist() == [2, 3, 1, 0]


def test_the_best_rule_so_far_outlives_its_generation():
    drift = {"crossover": 0, "mutation": 1, "tournament": 1}  # nothing is copied or preferred
    result = jaxshop.evolve("la01", population=6, generations=8, engine=FAST, **drift)
    best, so_far = result.history.best, result.history.best_so_far
    assert so_far.tolist() == best.cummin().tolist() != best.tolist()
    assert result.scores.train[0] == best.min()


def test_parsimony_favours_the_smaller_of_equally_fit_rules():
    settings = Settings(
        representation="r2", population=300, crossover=0, mutation=0, nudge=1, parsimony=0.01
    )
    search, rng = TreeSearch(settings, problem_of(train="ft06")), np.random.default_rng(0)
    parents = search.first(rng)
    children = search.breed(rng, parents, np.zeros(300))  # a nudge keeps the size
    assert children.rule_sizes.mean() < parents.rule_sizes.mean() / 2


@pytest.mark.parametrize("objective", ["makespan", "weighted-tardiness"])
def test_the_table_shows_the_best_hand_made_rules_and_the_shipped_one(objective):
    result = jaxshop.evolve(
        "la01-la03", "la04", objective=objective, population=2, generations=1, engine=FAST
    )
    problem = problem_of(objective, train="ft06")
    table = jaxshop.evaluate(problem.hand_made, "la01-la03", objective, FAST)
    means = table.groupby("rule").deviation.mean()
    assert result.scores.train[1:4].tolist() == pytest.approx(sorted(means)[:3])
    assert result.scores.train[1:4].tolist() == pytest.approx(
        means[result.scores.rule[1:4]].tolist()
    )
    assert ("ATC" in means) == (objective != "makespan")
    assert result.scores.rule.iloc[-1] == jaxshop.rules.files.shipped_rule(objective)


def test_training_validation_and_test_share_no_instance():
    problem = problem_of(train="taillard:4x3:2")
    keys = [(0, generation, batch) for generation in range(3) for batch in range(7)]
    scorers = [problem.training(keys), problem.validation, problem.test]
    prints = [instance.fingerprint for scorer in scorers for instance in scorer.instances]
    assert len(set(prints)) == len(prints) == 2 * (21 + 16 + 8)


def test_training_validation_and_test_share_no_jobs():
    problem = problem_of("flow-time", **DYNAMIC)
    keys = [(0, generation, batch) for generation in range(3) for batch in range(7)]
    scorers = [problem.training(keys), problem.validation, problem.test]
    jobs = [next(shop.arrivals(*key)).durations.tobytes() for s in scorers for shop, key in s.cases]
    assert len(set(jobs)) == len(jobs) == 21 + 10 + 2


@pytest.mark.parametrize(
    ("shops", "part"),
    [
        ({"train": jaxshop.load_instances("taillard:4x3:2"), "test": "taillard:4x3:2"}, "test"),
        ({"train": "resample:ft06", "test": "ft06"}, "test"),
        (
            {
                "train": "la01",
                "validation": "ft06",
                "test": jaxshop.load_instances("ft06", due_factor=2),
            },
            "test",
        ),
        ({"train": "la01-la02", "validation": "la02", "test": "la03"}, "validation"),
        ({"train": "taillard:4x3:2", "test": "taillard:4x3:2"}, None),
    ],
)
def test_figures_on_instances_that_the_run_has_seen_come_with_a_warning(caplog, shops, part):
    problem_of(**shops)
    assert [m.split()[1] for m in caplog.messages if "flatter" in m] == ([part] if part else [])


def test_a_wrong_engine_is_reported_in_a_dynamic_shop(monkeypatch, caplog):
    def skewed(population, cases, engine):
        measures, status = simulation.run_cases(population, cases, jaxshop.get_engine(FAST))
        return measures + (not isinstance(engine, ReferenceEngine)), status

    monkeypatch.setattr("jaxshop.evolution.recheck.run_cases", skewed)
    result = jaxshop.evolve(**DYNAMIC, population=2, generations=1, engine=FAST)
    assert "DIFFERS" in result.notes[-1] and "DIFFERS" in caplog.text


POINTS = st.integers(2, 3).flatmap(
    lambda width: st.lists(st.tuples(*[st.integers(0, 5)] * width), min_size=1, max_size=30)
)


def dominates(a, b):
    return a != b and all(x <= y for x, y in zip(a, b, strict=True))


@given(POINTS)
def test_pareto_layers_are_those_of_the_definition(points):
    distinct = list(dict.fromkeys(points))
    layers = dict(zip(distinct, pareto_layers(np.array(distinct)), strict=True))
    for point, layer in layers.items():
        assert layer == 1 + max((layers[p] for p in distinct if dominates(p, point)), default=-1)

    fitness, sizes = np.array(points, float), np.arange(len(points))[::-1]
    order = pareto_ranking(fitness, sizes)
    ahead = [points[index] for index in order[: len(distinct)]]
    assert sorted(order) == list(range(len(points))) and set(ahead) == set(distinct)
    assert [layers[point] for point in ahead] == sorted(layers.values())
    smallest = {point: index for index, point in enumerate(points)}
    assert set(pareto_front(fitness, sizes)) == {smallest[p] for p in distinct if not layers[p]}


def test_within_a_layer_the_ends_come_first_and_the_most_crowded_last():
    fitness = np.array([[5.0, 5], [0, 10], [6, 4], [10, 0], [5.5, 4.5]])
    order = pareto_ranking(fitness, np.ones(5))
    assert set(order[:2]) == {1, 3} and order[2:].tolist() == [0, 2, 4]
    assert pareto_ranking(np.array([[0.0, 1], [0.1, 1.1]]), np.array([9, 1]), 0.1).tolist() == [
        1,
        0,
    ]
