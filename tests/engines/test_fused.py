"""The fused engine's launches: their proof, their length, their memory and their order."""

import signal
from types import FunctionType

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshop
from jaxshop.engines import samples
from jaxshop.engines.base import EngineError
from jaxshop.engines.reference import ReferenceEngine
from jaxshop.shop.instance import MAX_TICKS
from tests.engines.shops import empty_floor, in_order, stretch_of
from tests.engines.test_compiled import printed_by

pytest.importorskip("warp")
from jaxshop.engines.fused import FusedEngine, order, threads, work
from jaxshop.engines.fused.kernel import memory, queues

RULES = jaxshop.compile_rules([f"dispatch(RT - {n} * PR, 0.5)" for n in range(2, 42)])
SHOP = jaxshop.load_instances("la16")


class Watched(FusedEngine):
    """Calls `before` with the arrays of each launch, and skips the launch if that returns True."""

    def __init__(self, before=lambda arrays: False, **options):
        super().__init__(**options)
        self.before, self.batches, self.kernels = before, [], set()

    def _threads(self, batch, target):
        self.batches.append(batch)
        return super()._threads(batch, target)

    def _launch(self, kernel, threads, arrays):
        self.kernels.add(kernel)
        if not self.before(arrays):
            super()._launch(kernel, threads, arrays)


def control(arrays, which):
    return int(arrays.control.numpy()[which])


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_a_launch_that_is_lost_is_an_error(lost, monkeypatch):
    monkeypatch.setattr(work, "CPU_WORK", 50)
    engine = Watched(lambda arrays: control(arrays, memory.LAUNCH) == lost)
    with pytest.raises(EngineError, match="did not finish 40 of 40 schedules, so none is used"):
        engine.completions(RULES, SHOP)


def test_the_rows_of_an_earlier_batch_do_not_pass_for_written():
    seen = []
    Watched(seen.append).completions(RULES, SHOP)

    def left_as_it_was(arrays):
        arrays.rows.assign(seen[-1].rows)
        return True

    with pytest.raises(EngineError, match="did not finish 40 of 40"):
        Watched(left_as_it_was).completions(RULES, SHOP)


def test_one_thread_that_is_lost_is_an_error(monkeypatch):
    launch = FusedEngine._launch
    monkeypatch.setattr(FusedEngine, "_launch", lambda e, k, count, a: launch(e, k, count - 1, a))
    with pytest.raises(EngineError, match="did not finish 1 of 40"):
        FusedEngine().completions(RULES, SHOP)


def test_a_floor_that_comes_back_as_it_was_sent_is_an_error():
    shop = samples.random_shop(0, most_options=1, spread=9)
    with pytest.raises(EngineError, match="did not finish 40 of 40"):
        Watched(lambda _: True).advance(RULES, [stretch_of(shop, 5)], [empty_floor(40, shop)])


def test_ctrl_c_in_a_launch_stops_a_run():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    engine = Watched(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        jaxshop.evaluate("SPT", SHOP, engine=engine)


def test_even_one_schedule_is_cut_into_launches_and_long_queues_into_more(monkeypatch):
    monkeypatch.setattr(work, "CPU_WORK", 500)
    counts = []
    for shop in ("taillard:15x20", "taillard:150x2"):
        Watched((launches := []).append).completions("MWKR", shop)
        counts.append(len(launches))
    assert 2 < counts[0] < 6 and counts[1] > 25


@pytest.mark.parametrize("options", [1, 3])
def test_where_launches_end_changes_nothing(options, monkeypatch):
    """Each thread stops after every event, in static and in dynamic shops."""
    monkeypatch.setattr(work, "CPU_WORK", 1)
    rules = jaxshop.compile_rules(["EVOLVED_MAKESPAN_2", "dispatch(FEED - QROUTE, 1)", "SPT"])
    shops = [samples.random_shop(seed, 14, 3, options, spread=4) for seed in range(2)]
    engines = FusedEngine(), ReferenceEngine()
    for ours, theirs in zip(*(each.schedules(rules, shops) for each in engines), strict=True):
        assert samples.differing(ours, theirs) == []
    stretch, floor = stretch_of(shops[0], 12), empty_floor(3, shops[0])
    (ours,), (theirs,) = (each.advance(rules, [stretch], [floor]) for each in engines)
    assert in_order(ours.floor, stretch) == in_order(theirs.floor, stretch)
    assert np.array_equal(ours.completions, theirs.completions)


def test_a_long_queue_is_ranked_in_parts_and_ties_go_to_the_first():
    crowded = jaxshop.Instance.from_jobs([[(0, 1 + job % 5), (1, 2)] for job in range(45)])
    call = jaxshop.compile_rules(["SPT", "LPT", "dispatch(0 / 0 * exp(99 * PR), 1)"]), [crowded]
    assert np.array_equal(FusedEngine().start_times(*call), ReferenceEngine().start_times(*call))


@pytest.mark.parametrize(
    "shop",
    [{"train": "la01-la07"}, {"shop": jaxshop.DynamicShop(warmup=20, jobs=60, replications=2)}],
    ids=["static", "dynamic"],
)
def test_a_run_compiles_nothing_for_a_new_shape_of_launch(shop):
    """A static run has a kernel for the paper's terminals, and one for its report."""
    compiled, engine = [], Watched()

    def note(event, *_, **__):
        compiled.append("compile" in event)

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        jaxshop.evolve(engine=engine, population=12, generations=3, seed=1, **shop)
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert len({(len(batch.codes), batch.codes.shape[1]) for batch in engine.batches}) > 3
    assert len(engine.kernels) == (1 if "shop" in shop else 2) and not any(compiled)


def test_batches_keep_to_the_memory_and_change_nothing():
    rules, sizes = jaxshop.compile_rules(samples.probes()), []
    shops = [samples.random_shop(seed, 10 + 3 * seed, most_options=1) for seed in range(4)]
    small = Watched(lambda arrays: sizes.append(sum(4 * a.size for a in arrays)), memory=300_000)
    ours, theirs = (each.schedules(rules, shops) for each in (small, FusedEngine()))
    assert [samples.differing(*pair) for pair in zip(ours, theirs, strict=True)] == [[]] * 4
    assert len(small.batches) > 1 and max(sizes) <= 300_000


def test_every_device_gets_a_batch():
    script = """
import jaxshop
engine, used = jaxshop.get_engine("fused"), []
begin = engine._begin
engine._begin = lambda *work: used.append(work) or begin(*work)
rules = [f"RT - {n} * PR" for n in range(9)]
ours, theirs = (jaxshop.evaluate(rules, "la01", engine=e) for e in (engine, "reference"))
print(len(used), ours.equals(theirs))
"""
    assert printed_by(script, JAX_NUM_CPU_DEVICES="3") == ["3", "True"]


def batch_of(rules, *specs):
    engine = Watched(lambda _: True)
    with pytest.raises(EngineError):
        engine.completions(rules, jaxshop.load_instances(*specs))
    return engine.batches[0]


def test_a_rule_runs_beside_itself_on_shops_of_one_size_and_the_dearest_rules_come_first():
    rules = ["dispatch(PR, 0.2)", "RT * PR - W / DD", "dispatch(RT, 0.9)", "W if WR > 0.5 else PR"]
    groups, ranked = order.in_order(batch_of(rules, "la01", "la16", "la02", "la17", "la18"))
    assert groups.tolist() == [[0, 3]] * 3 + [[3, 2]] * 2
    assert ranked.tolist() == [3, 1, 2, 0]


def test_copies_of_a_rule_run_side_by_side_on_one_shop():
    groups, ranked = order.in_order(batch_of(RULES, "la16-la18"))
    assert groups.tolist() == [[0, 1], [1, 1], [2, 1]] and ranked.tolist() == list(range(40))


def test_larger_shops_get_fewer_threads_so_that_their_states_stay_on_the_chip():
    batches = [batch_of(RULES, *[f"taillard:{size}:15"]) for size in ("6x6", "50x20", "200x20")]
    assert [threads.thread_count(batch, 1, 2**28) for batch in batches] == [512, 256, 128]


@settings(max_examples=500)
@given(st.integers(0, 1000), st.integers(0, MAX_TICKS - 1000), st.floats(0, 1, width=32))
def test_the_latest_ready_time_is_that_of_the_last_candidate(now, span, alpha):
    names = {"whole": int, "to_float": np.float32, "smaller": min, "larger": max}
    names |= {"as_bits": lambda x: x.view(np.int32), "as_float": lambda x: x.view(np.float32)}
    latest = FunctionType(queues.latest_ready.__code__, names)(now, now + span, np.float32(alpha))

    def is_candidate(wait):
        in_time = np.float32(wait) <= np.float32(alpha) * np.float32(span)
        return wait <= 0 or (wait < span and in_time)

    assert latest >= now and is_candidate(latest - now) and not is_candidate(latest - now + 1)
