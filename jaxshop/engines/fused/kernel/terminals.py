"""Putting the terminals that a formula reads into the registers."""

import warp as wp

from jaxshop.engines.compiled import layout
from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.memory import FIRST_TERM
from jaxshop.engines.fused.kernel.shop import Shop, larger, set_register, whole
from jaxshop.engines.fused.kernel.supplied import note_lasting_terms, note_terms
from jaxshop.engines.fused.kernel.words import Words, read, words_from
from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.state import get, of_machine, put, shared_word
from jaxshop.engines.kernel.supplied import share


@wp.struct
class Cursor:
    """Where a list of reads has got to. A plain variable would cost Warp a step after each `if`."""

    at: int
    code: int


@part
def listed_at(shop: Shop, at: int, last: int) -> int:
    """An entry of a list of reads; at its end, a number above all terminals."""
    if at == last:
        return layout.FIRST_RESULT
    return read(shop.code, at, 0)


@part
def machine_term(shop: Shop, number: int, machine: int) -> int:
    return of_machine(shop, FIRST_TERM + number, machine)


@part
def highest(shop: Shop, field: int) -> int:
    """At half the cost of finding the machine that has it."""
    most = whole(0)
    for machine in range(shop.machine_count):
        most = larger(most, of_machine(shop, field, machine))
    return most


@part
def _reads_terms(shop: Shop, branch: int) -> bool:
    return read(shop.code, branch, layout.TERM_READS) < read(shop.code, branch, layout.SHARED_READS)


@part
def read_shared(shop: Shop, branch: int, machine: int, now: int) -> None:
    """The searches and the machines' terms, which all candidates or options share."""
    first = read(shop.code, branch, layout.SHARED_READS)
    for at in range(first, read(shop.code, branch, layout.ALIKE_READS)):
        number = read(shop.code, at, 0)
        put(shop, shared_word(shop, number), share(shop, number, machine, now))
    if _reads_terms(shop, branch):
        note_terms(shop, now)


@part
def begin_terms(shop: Shop) -> None:
    """Note whether the rule reads any terms, and work out those that last."""
    put(shop, memory.READS_TERMS, 0)
    for branch in range(layout.ROOT, read(shop.code, 0, layout.ROUTING) + 1, layout.BRANCH_SIZE):
        if _reads_terms(shop, branch):
            put(shop, memory.READS_TERMS, 1)
    put(shop, memory.LEFT, 0)
    put(shop, memory.JOINED, 0)
    for machine in range(shop.machine_count + 1):
        note_lasting_terms(shop, machine)


@part
def keep_terms(shop: Shop) -> None:
    """After each event, and before a job is routed in it. It changes at most two queues."""
    if get(shop, memory.READS_TERMS) != 0:
        note_lasting_terms(shop, get(shop, memory.LEFT))
        note_lasting_terms(shop, get(shop, memory.JOINED))


@part
def read_fixed(shop: Shop, first: Words, last: Words, operation: int) -> None:
    at, facts = words_from(first, 0), words_from(shop.images, operation)
    while at != last:
        number = read(at, 0, 0)
        set_register(shop, number, read(facts, 0, read(shop.terminal_places, 0, number)))
        at = words_from(at, 1)
