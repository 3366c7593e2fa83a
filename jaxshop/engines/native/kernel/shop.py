"""A kernel's view of a schedule, and giving a lane a new one.

A lane holds one schedule at a time. In `lanes`, a `Shop` may stand for several lanes, and its
numbers are then vectors.
"""

from typing import Any, NamedTuple

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, plan
from jaxshop.engines.kernel.plan import plan_entry, planned
from jaxshop.engines.kernel.supplied import CHECKED
from jaxshop.engines.native.kernel import memory
from jaxshop.engines.native.kernel.memory import Arrays
from jaxshop.engines.native.kernel.supplied import note_of, records_of, set_note, states_of
from jaxshop.engines.native.kernel.vectors import any_of, as_float, either, whole
from jaxshop.engines.native.kernel.words import read, require, sealed

Shop = Any
"""A record of `_Fields`."""


class _Fields(NamedTuple):
    """What `supplied.Shop` lists, after a few more."""

    arrays: Any
    states: Any
    lane: Any
    code: Any
    bias: Any  # -1 if there are none
    first_register: Any
    images: Any
    rows: Any
    image: Any
    places: Any
    facts: Any
    row: Any
    completions: Any
    rest: Any
    records: Any
    first_shared: Any
    first_unit: Any
    machine_count: Any
    width: Any
    nothing: Any
    keeps: Any
    ticks_per_unit: Any
    mean_duration: Any


@part
def shop_in(arrays: Arrays, lane: Any) -> Shop:
    """All images of a batch hold the same, so the first speaks for them."""
    states = states_of(arrays, lane)
    machines = note_of(states, lane, memory.MACHINE_COUNT)
    shop = _Fields(
        arrays,
        states,
        lane,
        note_of(states, lane, memory.CODE),
        note_of(states, lane, memory.BIAS),
        read(arrays.plan, plan.REGISTERS_AT, 0),
        arrays.images,
        arrays.rows,
        note_of(states, lane, memory.IMAGE),
        whole(layout.PLACES),
        note_of(states, lane, memory.FACTS),
        note_of(states, lane, memory.ROW),
        note_of(states, lane, memory.COMPLETIONS),
        note_of(states, lane, memory.REST),
        records_of(arrays, machines),
        read(arrays.plan, plan.SHARED_AT, 0),
        read(arrays.plan, plan.UNITS_AT, 0),
        machines,
        read(arrays.images, layout.WIDTH, 0),
        note_of(states, lane, memory.NOTHING),
        read(arrays.images, layout.KEEPS, 0),
        as_float(note_of(states, lane, memory.TICKS_PER_UNIT)),
        as_float(note_of(states, lane, memory.MEAN_DURATION)),
    )
    return sealed(shop)


@part
def rule_of(arrays: Arrays, pack: int, pair: int) -> int:
    first = read(arrays.packs, pack, memory.FIRST_RULE)
    return read(arrays.order, first, pair % read(arrays.packs, pack, memory.RULE_COUNT))


@part
def bind(arrays: Arrays, lane: int, pack: int, pair: int) -> bool:
    """Point a lane at a pair of the pack that begins at a word. Returns whether that is to run."""
    rule, number = rule_of(arrays, pack, pair), pair // read(arrays.packs, pack, memory.RULE_COUNT)
    image, row = (
        planned(arrays.plan, plan.IMAGE, number, rule),
        planned(arrays.plan, plan.ROWS, number, rule),
    )
    machines, states = read(arrays.images, image, layout.MACHINES), states_of(arrays, lane)
    ends = layout.FREE + machines + read(arrays.images, image, layout.JOBS)
    set_note(states, lane, memory.IMAGE, image)
    set_note(states, lane, memory.FACTS, image + read(arrays.images, image, layout.FACTS))
    set_note(states, lane, memory.CODE, rule * read(arrays.plan, plan.CODE_SIZE, 0))
    set_note(states, lane, memory.ROW, row)
    set_note(states, lane, memory.COMPLETIONS, row + layout.FREE + machines)
    set_note(states, lane, memory.REST, plan_entry(arrays.plan, plan.ROWS, number, 1) - ends)
    set_note(states, lane, memory.BIAS, planned(arrays.plan, plan.BIASES, number, rule))
    set_note(states, lane, memory.TRACE, planned(arrays.plan, plan.TRACE, number, rule))
    set_note(states, lane, memory.MACHINE_COUNT, machines)
    set_note(states, lane, memory.NOTHING, read(arrays.images, image, layout.NOTHING))
    set_note(states, lane, memory.TICKS_PER_UNIT, read(arrays.images, image, layout.TICKS_PER_UNIT))
    set_note(states, lane, memory.MEAN_DURATION, read(arrays.images, image, layout.MEAN_DURATION))
    set_note(states, lane, memory.QUEUES, lane * read(arrays.plan, plan.QUEUE_SIZE, 0))
    return read(arrays.rows, row, layout.RUNNING) != 0


@part
def within(shop: Shop, index: Any, count: int) -> Any:
    if CHECKED:
        require(not any_of(either(index < 0, index > count - 1)))
    return index


@part
def code_word(shop: Shop, index: int) -> Any:
    return read(shop.arrays.codes, index, shop.code)
