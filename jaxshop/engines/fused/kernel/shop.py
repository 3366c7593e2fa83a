"""A thread's view of its shop and its memory, and Warp's arithmetic."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel.memory import MACHINE_SIZE
from jaxshop.engines.fused.kernel.words import Words, read, read_tiled, write, write_tiled
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.supplied import CHECKED

single, whole, to_float = wp.float32, wp.int32, wp.float32
where, smaller, larger = wp.where, wp.min, wp.max


@wp.struct
class Shop:
    """Beside what `supplied.Shop` has: the rule, and the thread's part of the scratch memory."""

    images: Words  # from its facts on, which spares an addition
    rows: Words
    terminal_places: Words
    code: Words
    program: Words  # its records
    biases: Words
    scratch: Words
    registers: Words
    image: int
    places: int
    facts: int
    row: int
    completions: int
    rest: int
    bias: int  # -1 if there are none
    records: int
    first_shared: int
    first_unit: int
    first_slot: int
    register_count: int
    state_size: int
    machine_count: int
    width: int
    nothing: int
    keeps: int
    ticks_per_unit: float
    mean_duration: float


@part
def within(shop: Shop, index: int, count: int) -> int:
    if CHECKED:  # noqa: SIM102
        if index < 0 or index >= count:
            write(shop.rows, shop.row + layout.RUNNING, layout.OUT_OF_BOUNDS)
            return 0
    return index


@part
def has_failed(shop: Shop) -> bool:
    if CHECKED:
        return read(shop.rows, shop.row, layout.RUNNING) == layout.OUT_OF_BOUNDS
    return False


@part
def _is_in_state(shop: Shop, first: int, index: int) -> bool:
    word = first + index * MACHINE_SIZE
    return within(shop, word, shop.state_size) == word


@part
def state_word(shop: Shop, first: int, index: int) -> int:
    if _is_in_state(shop, first, index):
        return read_tiled(shop.scratch, first, index, MACHINE_SIZE)
    return 0


@part
def set_state_word(shop: Shop, first: int, index: int, value: int) -> None:
    if _is_in_state(shop, first, index):
        write_tiled(shop.scratch, first, index, MACHINE_SIZE, value)


@part
def register(shop: Shop, number: int) -> int:
    return read_tiled(shop.registers, 0, within(shop, number, shop.register_count), 1)


@part
def set_register(shop: Shop, number: int, bits: int) -> None:
    write_tiled(shop.registers, 0, within(shop, number, shop.register_count), 1, bits)


@part
def as_float(bits: int) -> float:
    return wp.cast(bits, wp.float32)


@part
def as_bits(value: float) -> int:
    return wp.cast(value, wp.int32)


@part
def wide_to_float(high: int, low: int) -> float:
    return single((wp.int64(high) << wp.int64(layout.LOW_BITS)) + wp.int64(low))


@wp.func_native(f"""
#ifdef __CUDA_ARCH__
float sum;
asm("add.rn.ftz.f32 %0, %1, %2;" : "=f"(sum) : "f"(a), "f"(b));
return sum;
#else
auto flush = [](float x) {{ return wp::abs(x) < {layout.SMALLEST_NORMAL!r}f ? 0.0f : x; }};
return flush(flush(a) + flush(b));
#endif
""")
def flushed_sum(a: float, b: float) -> float:
    """With 0 for a subnormal term or sum. A GPU has one instruction for that, and it is exact: a
    sum that small is never rounded."""


@part
def flushed(value: float) -> float:
    return flushed_sum(value, 0.0)


@part
def exponential(value: float) -> float:
    return single(wp.exp(wp.float64(value)))


@wp.func_native(f"""
int bits, power;
memcpy(&bits, &value, 4);
if (bits >= 0x7F800000) return value;
power = (bits - {layout.BITS_OF_HALF_ROOT}) >> 23;
bits -= power * (1 << 23);
memcpy(&value, &bits, 4);
double k = power, f = value - 1.0, inverse = 1.0f / (value + 1.0f);
for (int step = 0; step < 2; ++step) inverse += inverse * (1.0 - (f + 2.0) * inverse);
double s = f * inverse, half = f * f * 0.5, series = 0.0;
{" ".join(f"series = series * (s * s) + {factor!r};" for factor in layout.LOG_SERIES)}
double small = s * (series * (s * s) + half) + k * {layout.LN2_LOW!r};
return static_cast<float>(k * {layout.LN2_HIGH!r} + (f + (small - half)));
""")
def logarithm(value: float) -> float:
    """The series of the native engine. CUDA's begins with a guess of the hardware's, so no test
    could tell how it rounds. A float64 division would make some kernels spill."""


@part
def square_root(value: float) -> float:
    return wp.sqrt(value)


@part
def magnitude(value: float) -> float:
    return wp.abs(value)


@part
def both(a: bool, b: bool) -> bool:
    return a and b


@part
def either(a: bool, b: bool) -> bool:
    return a or b


@part
def negated(a: bool) -> bool:
    return not a


@part
def any_of(condition: bool) -> bool:
    return condition
