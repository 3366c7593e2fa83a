"""The checked mode notices any array or part of the state that is too small."""

import pytest

import jaxshop
from jaxshop.engines import samples
from jaxshop.engines.compiled import image
from jaxshop.engines.kernel import state
from jaxshop.engines.reference import ReferenceEngine
from tests.conftest import second_pass

RULES = jaxshop.compile_rules([f"dispatch(RT - {n + 2} * PR + QPR, 1)" for n in range(17)])

pytestmark = second_pass


def schedules(engine):
    crowded = jaxshop.Instance.from_jobs([[(0, 1 + job % 7), (1, 3)] for job in range(40)])
    return engine.schedules(RULES, [crowded])[0]


@pytest.mark.parametrize("engine", ["native", "lanes", "fused"], indirect=True)
def test_it_changes_no_schedule(engine):
    assert engine.checked
    assert samples.differing(schedules(engine), schedules(ReferenceEngine())) == []


@pytest.mark.parametrize(
    ("engine", "size"),
    [
        *(("native", size) for size in ("places", "registers")),
        *(("lanes", size) for size in ("places", "registers", "choices", "machines")),
        ("fused", "slots"),
    ],
    indirect=["engine"],
)
def test_a_size_that_falls_short_is_an_error(engine, size, monkeypatch):
    extent, laid_out = image.Extent, state.laid_out
    if size == "registers":
        monkeypatch.setattr(state, "laid_out", lambda *a: laid_out(*a[:4], a[4] // 2))
    else:
        monkeypatch.setattr(image, "Extent", lambda *a: extent(*a)._replace(**{size: 1}))
    if engine.name == "native":
        from jaxshop.engines.native import packs

        monkeypatch.setattr(packs, "_memory", packs._memory.__wrapped__)
    with pytest.raises(IndexError, match="out of bounds"):
        schedules(engine)


@pytest.mark.parametrize("engine", ["lanes", "fused"], indirect=True)
def test_an_own_terminal_may_read_a_machine_term_of_a_built_in_one(engine):
    """After the last operation, it reads the term of no machine."""
    own = "AHEAD = decayed((fourth(pressure(o.next.machine)) for o in later(op)), 0.5)"
    call = f"{own}; dispatch(0.01 * WINQ - AHEAD, 1)", "la16"
    assert engine.start_times(*call)[0].tolist() == ReferenceEngine().start_times(*call)[0].tolist()
