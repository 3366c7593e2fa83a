"""Keeping each machine's sums up to date. An unrouted operation is given by its first option."""

from jaxshop.engines.compiled import layout
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import add_to, whole_column
from jaxshop.engines.kernel.supplied import FLEXIBLE, PLANT, Shop, smaller, where, whole


@part
def load_of(shop: Shop, operation: int) -> int:
    if PLANT:
        return whole_column(shop, layout.LOAD, operation)
    return whole_column(shop, layout.DURATION, operation)


@part
def count_work(shop: Shop, work: int, operation: int, sign: int) -> None:
    """Add a routed operation to its machine's field `work`, and to the count that follows that."""
    machine = whole_column(shop, layout.MACHINE, operation)
    add_to(shop, work, machine, sign * load_of(shop, operation))
    add_to(shop, work + 1, machine, sign)


@part
def expect(shop: Shop, work: int, first: int, sign: int) -> None:
    """The same for an unrouted one, which its options share. It counts on the fastest."""
    if FLEXIBLE:
        fastest, least = whole(0), whole(layout.NEVER)
        for number in range(whole_column(shop, layout.OPTION_COUNT, first)):
            option = first + number * shop.width
            machine = whole_column(shop, layout.MACHINE, option)
            duration = whole_column(shop, layout.DURATION, option)
            add_to(shop, work, machine, sign * whole_column(shop, layout.SHARE, option))
            fastest, least = where(duration < least, machine, fastest), smaller(duration, least)
        add_to(shop, work + 1, fastest, sign)
    else:
        count_work(shop, work, first, sign)


@part
def expect_route(shop: Shop, work: int, first: int) -> None:
    """`expect` for a job's operations from one on."""
    operation = whole(first)
    while operation != shop.nothing:
        expect(shop, work, operation, 1)
        operation = whole_column(shop, layout.SUCCESSOR, operation)


@part
def settle(shop: Shop, first: int, option: int) -> None:
    """Move an operation's remaining work from all its options to one."""
    expect(shop, state.REMAINING_WORK, first, -1)
    count_work(shop, state.REMAINING_WORK, option, 1)
