"""Threads part and meet again. All totals are counted by hand."""

import doctest
import importlib

import pytest

from experiments.gpu import ptx
from tests.gpu.kernels import FIRST_LINE, UNWRITTEN, at, run

KEEP = f"{at('out')} st.global.u32 [%rd0], %r0;"  # 2 instructions


def test_the_sides_of_a_branch_meet_wherever_they_stand_in_the_text():
    out, counts = run(
        f"""setp.lt.u32 %p0, %i, 8; @!%p0 bra HIGH;
        add.s32 %r0, %i, 100;
        JOIN: {KEEP} ret;
        HIGH: add.s32 %r0, %i, 150; add.s32 %r0, %r0, 50; bra.uni JOIN;"""
    )
    assert out == [i + (100 if i < 8 else 200) for i in range(32)]
    assert counts[:2] == (32 * 3 + 8 * 1 + 24 * 2 + 32 * 3, 3 + 1 + 2 + 3)
    assert counts.threads_at_work == 248 / 288


def test_threads_that_leave_a_loop_wait_for_the_others():
    out, counts = run(
        f"""mov.u32 %r0, 0; bra LOOP;
        AFTER: {KEEP} ret;
        LOOP: add.s32 %r0, %r0, 1; setp.le.u32 %p0, %r0, %i; @%p0 bra LOOP;
        bra AFTER;"""
    )
    assert out == list(range(1, 33))
    assert counts[:2] == (4 * sum(range(1, 33)) + 32 * 3, 4 * 32 + 3)


def test_a_thread_that_skips_the_rest_of_a_round_waits_for_the_next():
    out, counts = run(
        f"""mov.u32 %r0, 0; mov.u32 %r1, 0;
        LOOP: add.s32 %r1, %r1, 1; setp.gt.u32 %p0, %r1, 3; @%p0 bra AFTER;
        setp.lt.u32 %p0, %i, 4; @%p0 bra LOOP;
        add.s32 %r0, %r0, 5; bra LOOP;
        AFTER: {KEEP}"""
    )
    assert out == [0] * 4 + [15] * 28
    assert counts[:2] == (32 * (4 * 4 + 3 * 3 + 2) + 28 * 3, 4 * 4 + 3 * 4 + 2)


def test_an_inner_loop_ends_before_the_outer_one_goes_on():
    """Thread 0 goes round the inner loop once and then twice, and thread 1 twice and then once."""
    out, counts = run(
        f"""mov.u32 %r0, 0; mov.u32 %r1, 0;
        OUTER: xor.b32 %r2, %r1, %i;
        INNER: add.s32 %r0, %r0, 1; add.s32 %r2, %r2, -1; setp.ge.s32 %p0, %r2, 0; @%p0 bra INNER;
        add.s32 %r1, %r1, 1; setp.lt.s32 %p0, %r1, 2; @%p0 bra OUTER;
        {KEEP}""",
        size=2,
        threads=2,
    )
    assert out == [3, 3]
    assert counts[:2] == (2 * (2 * 5 + 3 * 5 + 2), 2 * 5 + 4 * 5 + 2)


def test_a_loop_with_two_ways_in():
    out, _ = run(
        f"""mov.u32 %r0, 0; setp.eq.s32 %p0, %i, 0; @%p0 bra SECOND;
        FIRST: add.s32 %r0, %r0, 10;
        SECOND: add.s32 %r0, %r0, 1; setp.lt.s32 %p0, %r0, 20; @%p0 bra FIRST;
        {KEEP}""",
        size=2,
        threads=2,
    )
    assert out == [23, 22]


SWITCH = f"""LIST: .branchtargets
        A, B, A, C;
        brx.idx %i, LIST;
        A: mov.u32 %r0, 10; bra END;
        B: add.s32 %r0, %i, 20; bra END;
        C: ret;
        END: {KEEP}"""


def test_an_indexed_branch():
    out, counts = run(SWITCH, size=4, threads=4)
    assert out == [10, 21, 10, UNWRITTEN]
    assert counts[:2] == (4 * 3 + 1 + 1 + 3 * 2, 3 + 1 + 1 + 2)
    with pytest.raises(ptx.PtxError, match=f"Line {FIRST_LINE + 2}: thread 4 .* target 4,"):
        run(SWITCH, threads=5)


def test_guards():
    out, counts = run(
        f"""setp.eq.s32 %p0, %i, 0; setp.eq.s32 %p1, %i, 3; mov.u32 %r0, 1;
        @%p0 add.s32 %r0, %r0, 10; @!%p0 add.s32 %r0, %r0, 20;
        @%p1 ret;
        @%p1 ld.global.u32 %r0, [%a+-4];
        {at("out")} @!%p0 st.global.u32 [%rd0], %r0; @%p0 st.global.u32 [%rd0+16], %r0;""",
        size=5,
        threads=4,
    )
    assert out == [UNWRITTEN, 21, 21, UNWRITTEN, 11]
    assert counts[:2] == (4 * 6 + 3 * 4, 6 + 4)


def test_a_register_that_was_never_written_holds_garbage_in_every_block():
    body = f"mad.lo.s32 %i, %ctaid.x, 32, %i; {KEEP} mov.u32 %r0, 0;"
    out, _ = run(body, size=64, threads=64, block=32, chip=ptx.Chip(0, 0, resident=1))
    assert not {0, UNWRITTEN} & set(out) and len(set(out)) >= 32


def test_a_sample_of_blocks_knows_its_place_in_the_launch():
    out, counts = run(
        f"""mad.lo.s32 %i, %ctaid.x, %ntid.x, %i; ld.param.u64 %rd1, [bounds+8];
        cvt.u32.u64 %r0, %rd1; mad.lo.s32 %r0, %nctaid.x, 1000, %r0; {KEEP}""",
        size=120,
        threads=101,
        block=40,
        blocks=[2, 0],
    )
    assert out == [3101] * 40 + [UNWRITTEN] * 40 + [3101] * 40
    assert counts[:2] == (80 * 4, 4 * 4)


@pytest.mark.parametrize(("resident", "shared"), [(1, [0, 1]), (2, [1, 1])])
def test_resident_blocks_take_turns(resident, shared):
    """Each leaves its number in one word, and reads that word much later."""
    body = f"""st.global.u32 [%out+8], %ctaid.x; mov.u32 %r1, 0;
        LOOP: add.s32 %r1, %r1, 1; setp.lt.s32 %p0, %r1, 100; @%p0 bra LOOP;
        ld.global.u32 %r0, [%out+8]; mov.u32 %i, %ctaid.x; {KEEP}"""
    assert run(body, size=3, threads=2, block=1, chip=ptx.Chip(0, 0, resident))[0][:2] == shared


def test_a_loop_that_never_ends():
    with pytest.raises(ptx.PtxError, match=f"Line {FIRST_LINE + 1}: thread 3 .* 100,000 steps"):
        run("setp.ne.s32 %p0, %i, 3; @%p0 ret;\nLOOP: bra LOOP;", limit=100_000)


@pytest.mark.parametrize("name", ["", ".chip", ".flow"])
def test_the_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(f"experiments.gpu.ptx{name}"))
    assert tried and not failed


def test_the_clock_runs_and_wraps_round():
    body = f"""mov.u32 %r1, %clock; mov.u32 %r2, 0;
    AGAIN: add.s32 %r2, %r2, 1; mov.u32 %r0, %clock; setp.ge.u32 %p0, %r0, %r1; @%p0 bra AGAIN;
    {at("out")} st.global.u32 [%rd0], %r2;"""
    assert run(body)[0] == [250] * 32  # 1,000 ticks: seven before the loop, and four a round
