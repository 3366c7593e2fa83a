"""Loads, stores and their checks; and the caches, on patterns that are worked by hand."""

import numpy as np
import pytest

from experiments.gpu import ptx
from tests.gpu.kernels import FIRST_LINE, at, program, run

WORDS = [0x8192_A3B4, 2, 3, 4, 5]
ROOMY = ptx.Chip(2**16, 2**16, resident=1)
TINY = ptx.Chip(1024, 1024, resident=1)  # each cache is one set of eight lines


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        ("ld.global.u8 %rd1, [%a+1]", [0xA3, 0]),
        ("ld.global.s8 %rd1, [%a+3]", [0x81 - 2**8, -1]),
        ("ld.global.nc.u16 %rd1, [%a+2]", [0x8192, 0]),
        ("ld.global.s16 %rd1, [%a]", [0xA3B4 - 2**16, -1]),
        ("ld.u32 %rd1, [%a]", [0x8192_A3B4 - 2**32, 0]),
        ("ld.global.s32 %rd1, [%a]", [0x8192_A3B4 - 2**32, -1]),
        ("ld.global.s32 %rd1, [%a+16]", [5, 0]),
        ("ld.global.u64 %rd1, [%a+8]", [3, 4]),
        ("ld.global.nc.v4.u32 {_, %r1, %r2, %r3}, [%a]; mov.b64 %rd1, {%r3, %r1}", [4, 2]),
        ("ld.param.v2.u32 {%r0, %r1}, [a+16]; mov.b64 %rd1, {%r0, %r1}", [5, 0]),
        ("mov.b64 %rd0, out; ld.param.u32 %rd1, [%rd0+32]", [4, 0]),
    ],
)
def test_loads(load, expected):
    assert run(f"{load}; st.global.u64 [%out], %rd1;", WORDS, size=2)[0] == expected


def test_narrow_stores_leave_their_neighbours():
    body = "st.global.v2.u32 [%out], {1, 2}; st.global.u8 [%out+1], -1; st.u16 [%out+6], 0x70003;"
    assert run(body, size=2)[0] == [0xFF01, 0x3_0002]


@pytest.mark.parametrize(
    ("access", "message"),
    [
        ("ld.global.u32 %r0, [%a+20]", "out of bounds, at byte 20 of argument 1, which has 20"),
        ("ld.global.u32 %r0, [%b+-4]", "out of bounds, at byte -4 of argument 2"),
        ("ld.global.v2.u32 {%r0, %r1}, [%a+16]", "out of bounds, at byte 16"),
        ("st.global.u32 [%out+128], 0", "out of bounds, at byte 128 of argument 3"),
        ("ld.global.u32 %r0, [0]", "out of bounds, at address 0x0"),
        ("ld.global.u32 %r0, [-4]", "out of bounds, at address 0xfffffffffffffffc"),
        ("ld.global.u32 %r0, [%rd5]", "out of bounds, at address"),
        ("ld.param.u32 %r0, [%a]", "out of bounds"),
        ("ld.global.u32 %r0, [%a+2]", "misaligned access, at byte 2"),
        ("st.global.v4.u32 [%out+8], {0, 0, 0, 0}", "misaligned access, at byte 8"),
        ("st.global.u32 [%b], 0", "stores to an input, at byte 0 of argument 2"),
        ("ld.global.nc.u32 %r0, [%out]", "reads an output through the read-only cache"),
    ],
)
def test_bad_addresses(access, message):
    place = f"^Line {FIRST_LINE + 1}: thread 37 of block 1 "
    with pytest.raises(ptx.PtxError, match=f"{place}.*{message}"):
        body = f"setp.eq.s32 %p0, %i, 37;\n@%p0 {access};"
        run(body, WORDS, threads=128, block=64, blocks=[1])


def test_bad_launches():
    words, kernel = np.zeros(4, np.int32), program("ret;")
    usual = {"inputs": [words, words], "outputs": [words], "threads": 64, "block": 64}
    for change, message in [
        ({"inputs": [words]}, "the bounds and 2 arrays"),
        ({"inputs": [words, words[::2]]}, "Argument 2 is no flat"),
        ({"outputs": [np.zeros(4)]}, "Argument 3 is no flat"),
        ({"outputs": [np.frombuffer(bytes(8), np.int32)]}, "cannot be written"),
        ({"block": 256}, "in blocks of 256"),
        ({"blocks": [1]}, "only the blocks 0 to 0"),
        ({"chip": ptx.Chip(0, 0, 0)}, "no room"),
    ]:
        with pytest.raises(ptx.PtxError, match=message):
            ptx.launch(kernel, **usual | change)


def traffic(body, chip, threads=32):
    """The sectors that are touched, and those that come from DRAM or go to it."""
    _, counts = run(body, np.zeros(2048), size=2048, threads=threads, chip=chip)
    return counts.sectors, counts.dram_bytes / 32


def loads(lines, array="b"):
    return "".join(f"ld.global.u32 %r0, [%{array}+{128 * line}];" for line in lines)


@pytest.mark.parametrize(("stride", "sectors"), [(0, 1), (4, 4), (16, 16), (32, 32), (256, 32)])
def test_the_threads_of_an_access_share_sectors(stride, sectors):
    twice = at("b", stride) + 2 * "ld.global.u32 %r0, [%rd0];"
    assert traffic(twice, ROOMY) == (2 * sectors, sectors)
    assert traffic(twice, None) == (2 * sectors, 0)


def test_a_line_is_fetched_by_sectors():
    body = "".join(f"ld.global.u32 %r0, [%b+{offset}];" for offset in (0, 28, 96, 0))
    assert traffic(body, ROOMY) == (4, 2)


def test_the_first_input_never_comes_from_dram_but_takes_room_in_l1():
    assert traffic(loads(range(9), "a"), TINY) == (9, 0)
    # Line 0 is used so often that it stays in L1, while eight others push it out of L2.
    body = loads([0]) + "".join(loads([n, 0]) for n in range(1, 9))
    assert traffic(body + loads([0]), TINY) == (18, 9)
    assert traffic(body + loads(range(8), "a") + loads([0]), TINY) == (26, 10)


@pytest.mark.parametrize(
    ("lines", "fetched"),
    [
        ([*range(8)] * 3, 8),
        ([*range(9)] * 3, 27),
        ([*range(8), 0, 8, 0], 9),  # line 8 replaces line 1, which was used longest ago
    ],
)
def test_replacement(lines, fetched):
    assert traffic(loads(lines), TINY) == (len(lines), fetched)


@pytest.mark.parametrize("larger", ["l1_bytes", "l2_bytes"])
def test_either_cache_spares_dram(larger):
    assert traffic(loads([*range(20)] * 3), TINY._replace(**{larger: 2**16})) == (60, 20)


def test_stores_reach_dram_when_their_line_is_replaced():
    body = at("out") + "".join(f"st.global.u32 [%rd0+{128 * n}], 0;" for n in range(10))
    assert traffic(body, ROOMY) == (40, 0)
    assert traffic(body, TINY) == (40, 2 * 4)
    assert traffic(body, TINY, threads=9) == (20, 20 + 2 * 2)  # part of a line is fetched first
    assert traffic(body + loads([9], "out"), TINY) == (41, 2 * 4)


def test_a_warp_writes_whole_lines_with_vectors():
    body = at("out", 16) + "st.global.v4.u32 [%rd0], {0, 0, 0, 0};"
    assert traffic(body, ROOMY) == (16, 0)
    assert traffic(at("out", 16) + "st.global.u32 [%rd0], 0;", ROOMY) == (16, 16)


@pytest.mark.parametrize(
    ("registers", "block", "resident"), [(72, 64, 14), (73, 64, 12), (128, 128, 4), (24, 32, 32)]
)
def test_the_blocks_that_fit_an_a100(registers, block, resident):
    assert ptx.Chip.a100(registers, block, grid=4) == (176_000, 7_500_000, resident)
