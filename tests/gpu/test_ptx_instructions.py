"""Each instruction of the interpreter, against NumPy or Python's integers on edge values."""

import operator
import re
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from experiments.gpu import ptx
from experiments.gpu.ptx.instructions import MEANINGS
from tests.gpu.kernels import FIRST_LINE, at, program, run

FLOATS = {"f32": np.float32, "f64": np.float64}
REALS = [0.0, -0.0, 1, -1.5, 2.5, 0.1, 1 / 3, 3, 1e-40, 1 + 2**-12, 3e9, -3e38, np.inf, np.nan]
REALS += [1.5e-38, -1.2e-38]  # their sum is subnormal
SPECIAL = {
    "pred": [0, 1],
    "count": [0, 1, 7, 31, 32, 33, 63, 64, 260, 2**32 - 1],
    "selector": [0x3210, 0x7654, 0x0426, 0x8F1B, 0xFFFF_5140],
    "table": [0x00, 0x80, 0x96, 0xCA, 0x1B],
}


def width(kind):
    return 1 if kind == "pred" else 32 if kind in SPECIAL else int(kind[1:])


def wrapped(value, kind):
    value, size = int(value) % 2 ** width(kind), width(kind)
    return value - (value >> size - 1 << size) if kind[0] == "s" and kind not in SPECIAL else value


def edges(kind):
    if kind in FLOATS:
        return [FLOATS[kind](value) for value in REALS]
    half = 2 ** (width(kind) - 1)
    usual = [0, 1, -1, 7, -7, 2, half, half - 1, 2**24 + 1, 0x8192_A3B4_C5D6_E7F8]
    return [wrapped(value, kind) for value in SPECIAL.get(kind, usual)]


def bits_of(value, kind):
    if kind not in FLOATS:
        return int(value) % 2 ** width(kind)
    number = FLOATS[kind](value)
    return int(number.view(f"u{number.itemsize}"))


def divided(a, b):
    return int(Fraction(a, b)) if b else -1


def fma(a, b, c):
    if not np.isfinite([a, b, c]).all() or not (exact := exactly(a) * exactly(b) + exactly(c)):
        return np.float64(a) * np.float64(b) + np.float64(c)
    near = type(a)(float(exact))  # rounded twice, so perhaps one step off
    if np.isinf(near):
        return near
    around = near, np.nextafter(near, -np.inf), np.nextafter(near, np.inf)
    return min(around, key=lambda each: abs(exactly(each) - exact))


def flushed(a):
    return np.copysign(np.float32(0), a) if abs(a) < np.finfo(np.float32).tiny else a


def exactly(number):
    return Fraction(float(number))


def extreme(pick):
    def chosen(*pair):
        numbers = [each for each in pair if each == each] or pair
        return pick(numbers, key=lambda each: (each, not np.signbit(each)))

    return chosen


def saturated(rounding, low, high, nan=0):
    return lambda a: nan if np.isnan(a) else int(min(max(float(rounding(a)), low), high))


def gathered(bits):
    return sum(bit << place for place, bit in enumerate(bits))


def field(size, signed):
    def extracted(a, first, count):
        first, count = first % 256, count % 256
        sign = signed and count and a >> min(first + count - 1, size - 1) & 1
        return gathered(
            a >> first + n & 1 if n < count and first + n < size else sign for n in range(size)
        )

    return extracted


def inserted(a, b, first, count):
    first, count = first % 256, count % 256
    return gathered(
        (a >> n - first if first <= n < first + count else b >> n) & 1 for n in range(64)
    )


def permuted(a, b, selector):
    source = a.to_bytes(4, "little") + b.to_bytes(4, "little")
    source += bytes(255 * (byte > 127) for byte in source)
    return int.from_bytes([source[int(digit, 16)] for digit in f"{selector:04x}"[-4:]], "big")


def looked_up(a, b, c, table):
    rows = (4 * (a >> n & 1) + 2 * (b >> n & 1) + (c >> n & 1) for n in range(32))
    return gathered(table >> row & 1 for row in rows)


def comparison(name, unordered):
    return lambda a, b: unordered if a != a or b != b else getattr(operator, name)(a, b)


ORDERS = ("eq", "ne", "lt", "le", "gt", "ge")
TOP, PAIR = 2**31, "b32 b32 b32 count"
# The name, the types for T, the types of the result and the operands, and what it computes.
FAMILIES = [
    ("mov.T", "u32 b64 pred", "T T", lambda a: a),
    ("cvta.to.global.T", "u64", "T T", lambda a: a),
    ("selp.T", "b32 s64", "T T T pred", lambda a, b, c: a if c else b),
    ("mov.low.T", "b32", "T b64", lambda a: a),
    ("mov.high.T", "b16", "T b32", lambda a: a // 2**16),
    ("mov.high.T", "b32", "T b64", lambda a: a // 2**32),
    ("mov.pair.T", "b16", "b32 T T", lambda a, b: a + b * 2**16),
    ("mov.pair.T", "b32", "b64 T T", lambda a, b: a + b * 2**32),
    ("cvt.s64.T", "s8 u16 s32 u32", "s64 T", lambda a: a),
    ("cvt.T.u64", "u32", "T u64", lambda a: a),
    ("cvt.rn.f32.T", "s32 u32 s64 u64 f64", "f32 T", lambda a: np.array(a).astype(np.float32)),
    ("cvt.f64.T", "f32", "f64 T", lambda a: a),
    ("cvt.rzi.T.f32", "s32", "T f32", saturated(np.trunc, -TOP, TOP - 1)),
    ("cvt.rzi.T.f64", "s32", "T f64", saturated(np.trunc, -TOP, TOP - 1, nan=TOP)),
    ("cvt.rzi.T.f32", "u64", "T f32", saturated(np.trunc, 0, 2**64 - 1, nan=2**63)),
    ("cvt.rni.T.f32", "u32", "T f32", saturated(np.rint, 0, 2 * TOP - 1)),
    ("cvt.rmi.T.f32", "f32", "T T", np.floor),
    ("cvt.rpi.T.f32", "f32", "T T", np.ceil),
    ("add.T", "s32 u16 s64 u64", "T T T", operator.add),
    ("add.rn.T", "f32 f64", "T T T", operator.add),
    ("add.rn.ftz.T", "f32", "T T T", lambda a, b: flushed(flushed(a) + flushed(b))),
    ("sub.T", "s32 u64 f32", "T T T", operator.sub),
    ("neg.T", "s32 f32", "T T", operator.neg),
    ("abs.T", "s32 f32", "T T", abs),
    ("mul.lo.T", "s32 u64", "T T T", operator.mul),
    ("mul.wide.T", "s32 u32", "b64 T T", operator.mul),
    ("mul.hi.T", "u16", "T T T", lambda a, b: a * b // 2**16),
    ("mul.hi.T", "s32 u32", "T T T", lambda a, b: a * b // 2**32),
    ("mul.hi.T", "s64 u64", "T T T", lambda a, b: a * b // 2**64),
    ("mad.lo.T", "s32", "T T T T", lambda a, b, c: a * b + c),
    ("mad.wide.T", "s32 u32", "b64 T T b64", lambda a, b, c: a * b + c),
    ("div.T", "s32 u32 s64 u64", "T T T", divided),
    ("rem.T", "s32 u32 s64 u64", "T T T", lambda a, b: a - b * divided(a, b) if b else -1),
    ("min.T", "s32 u64", "T T T", min),
    ("max.T", "s32 u32", "T T T", max),
    ("mul.rn.T", "f32 f64", "T T T", operator.mul),
    ("fma.rn.T", "f32 f64", "T T T T", fma),
    ("div.rn.T", "f32 f64", "T T T", operator.truediv),
    ("rcp.rn.T", "f32", "T T", np.reciprocal),
    ("sqrt.rn.T", "f32", "T T", np.sqrt),
    ("copysign.T", "f32", "T T T", lambda a, b: -abs(b) if np.signbit(a) else abs(b)),
    ("min.T", "f32", "T T T", extreme(min)),
    ("max.T", "f32", "T T T", extreme(max)),
    *((f"setp.{o}.T", "s32 u64 f32", "pred T T", comparison(o, False)) for o in ORDERS),
    *((f"setp.{o}u.T", "f32", "pred T T", comparison(o, True)) for o in ORDERS),
    ("setp.lo.T", "u32", "pred T T", operator.lt),
    ("setp.num.T", "f32", "pred T T", lambda *pair: not np.isnan(pair).any()),
    ("setp.nan.T", "f32", "pred T T", lambda *pair: np.isnan(pair).any()),
    ("and.T", "pred b32", "T T T", operator.and_),
    ("or.T", "pred b64", "T T T", operator.or_),
    ("xor.T", "b32", "T T T", operator.xor),
    ("not.T", "pred b32", "T T", operator.invert),
    ("lop3.T", "b32", "T T T T table", looked_up),
    ("shl.T", "b32 b64", "T T count", lambda a, b: a * 2 ** min(b, 99)),
    ("shr.T", "s32 u32 s64 u64", "T T count", operator.rshift),
    ("shf.l.wrap.T", "b32", PAIR, lambda a, b, c: b << c % 32 | a >> 32 - c % 32),
    ("shf.r.wrap.T", "b32", PAIR, lambda a, b, c: b << 32 - c % 32 | a >> c % 32),
    ("shf.l.clamp.T", "b32", PAIR, lambda a, b, c: b << c | a >> 32 - c if c < 32 else a),
    ("shf.r.clamp.T", "b32", PAIR, lambda a, b, c: b << 32 - c | a >> c if c < 32 else b),
    *(
        (f"bfe.{s}{n}", f"{s}{n}", "T T count count", field(n, s == "s"))
        for s in "su"
        for n in (32, 64)
    ),
    ("bfi.T", "b32 b64", "T T T count count", inserted),
    ("prmt.T", "b32", "T T T selector", permuted),
    ("popc.T", "b32 b64", "u32 T", int.bit_count),
    ("clz.T", "b32", "u32 T", lambda a: 32 - a.bit_length()),
    ("clz.T", "b64", "u32 T", lambda a: 64 - a.bit_length()),
    ("bfind.T", "u32", "u32 T", lambda a: a.bit_length() - 1),
    ("bfind.shiftamt.T", "u32", "u32 T", lambda a: 32 - a.bit_length() if a else -1),
    ("brev.T", "b32", "T T", lambda a: int(f"{a:032b}"[::-1], 2)),
    ("brev.T", "b64", "T T", lambda a: int(f"{a:064b}"[::-1], 2)),
]
CASES = {
    name.replace("T", kind): (kinds.replace("T", kind).split(), expected)
    for name, types, kinds, expected in FAMILIES
    for kind in types.split()
}


def computed(name, kinds, rows):
    """A thread for each row. The bits above an operand's own are set, and must be ignored."""
    given = np.array(
        [
            [bits_of(v, k) + 2**64 - 2 ** width(k) for v, k in zip(row, kinds, strict=True)]
            for row in rows
        ],
        np.uint64,
    ).view(np.uint32)
    count, out = len(kinds), np.zeros(len(rows), np.uint64)
    body = f"""mov.u32 %i, %ctaid.x; {at("a", 8 * count)}
        {"".join(f"ld.global.b64 %rd{n + 1}, [%rd0+{8 * n}];" for n in range(count))}
        {name} %rd7, {", ".join(f"%rd{n + 1}" for n in range(count))};
        {at("out", 8)} st.global.b64 [%rd0], %rd7;"""
    ptx.launch(program(body), [given.ravel()] * 2, [out.view(np.uint32)], len(rows), 1)
    return out.tolist()


@pytest.mark.parametrize("name", CASES)
def test_edge_values(name):
    (result, *kinds), expected = CASES[name]
    rows = list(product(*map(edges, kinds)))
    for row, found in zip(rows, computed(name, kinds, rows), strict=True):
        with np.errstate(all="ignore"):
            value = expected(*row)
            bits = bits_of(value, result)
        if value == value:
            assert found % 2 ** width(result) == bits, row
        elif result == "f32":
            assert found == 0x7FFF_FFFF, row  # a GPU's one NaN
        else:
            assert np.isnan(np.uint64(found).view(np.float64)), row


def test_every_family_has_a_case():
    assert [m.pattern for m in MEANINGS if not any(re.fullmatch(m.pattern, n) for n in CASES)] == []


def test_constants_and_halves():
    body = """mov.f64 %rd1, 0d4008000000000001;
        { .reg .b32 %temp; mov.b64 {%r0, %temp}, %rd1; }
        mov.b64 {_, %r1}, %rd1;
        mov.b64 %rd2, {-3, 0xFFU};
        add.rn.f32 %r2, 0f3F800000, 0f40000000;
        mov.f32 %r3, 0fFFC00001;
        st.global.v4.b32 [%out], {%r0, %r1, %r2, %r3};
        st.global.b64 [%out+16], %rd2;"""
    assert run(body, size=6)[0] == [1, 0x4008_0000, 0x4040_0000, 0xFFC0_0001 - 2**32, -3, 255]


@pytest.mark.parametrize(
    ("body", "cost"),
    [
        ("mov.u32 %r0, 1; cvt.s64.s32 %rd1, %r0; mul.wide.s32 %rd1, %r0, 4; neg.s32 %r0, %r0;", 0),
        ("add.s32 %r0, %i, 1; cvt.rn.f32.s32 %r0, %r0; ld.global.u32 %r0, [%a]; ret;", 4),
        ("div.rn.f32 %r0, %r0, %r0;", 12),
        ("rem.s32 %r0, %i, 3;", 25),
    ],
)
def test_costs(body, cost):
    assert run(body, threads=5)[1][:2] == (5 * cost, cost)


@pytest.mark.parametrize(
    "statement",
    [
        "mul.rn.ftz.f32 %r0, %r0, %r0",
        "add.sat.s32 %r0, %r0, %r0",
        "add.rz.f32 %r0, %r0, %r0",
        "mul.f32 %r0, %r0, %r0",
        "div.approx.f32 %r0, %r0, %r0",
        "div.full.f32 %r0, %r0, %r0",
        "ld.local.u32 %r0, [%a]",
        "st.shared.u32 [%a], %r0",
        "ld.global.cg.u32 %r0, [%a]",
        ".local .align 4 .b8 depot[8]",
        "atom.global.add.u32 %r0, [%out], 1",
        "vote.sync.any.pred %p0, %p1, -1",
        "mov.u32 %r0, %smid",
        "mov.u32 %r0, %r8",
        "mov.u64 %rd0, some_table",
        "mov.u32 %tid.x, 1",
        "mov.f32 %r0, 1",
        "mov.f32 %r0, 0d4008000000000000",
        "add.s32 %r0, %r0",
        "setp.eq.s32 %p0|%p1, %r0, 0",
        "ld.global.v2.u32 %r0, [%a]",
        "bra NOWHERE",
        "brx.idx %r0, NOWHERE",
    ],
)
def test_what_is_unknown_is_refused_even_if_no_thread_comes_to_it(statement):
    name = re.escape(statement.split()[0])
    with pytest.raises(ptx.PtxError, match=f"^Line {FIRST_LINE + 2}, {name}: "):
        program(f"ret;\n\n{statement};")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (".version 9.4", "one kernel, and it has 0"),
        (".entry f() {\nret;", "breaks off after line 2"),
        (".entry f(.param .u32 n) { ret; }", "is no array"),
        (".entry f() { A: ret;\nA: ret; }", "Line 2: the label A stands twice"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(ptx.PtxError, match=message):
        ptx.Program(text)
