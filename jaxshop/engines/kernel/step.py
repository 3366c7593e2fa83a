"""The event loop of a back end that takes each of a schedule's choices as it comes."""

from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.events import admit, arrives, call_up, join, start, waiting_room
from jaxshop.engines.kernel.state import of_machine
from jaxshop.engines.kernel.supplied import DYNAMIC, FLEXIBLE, Shop, choose, route


@part
def decides(shop: Shop, machine: int) -> bool:
    """Whether the next event is a start."""
    if DYNAMIC and FLEXIBLE and machine == waiting_room(shop):
        return False
    return not arrives(shop, of_machine(shop, state.EARLIEST_START, machine))


@part
def _event(shop: Shop, machine: int) -> tuple[int, int]:
    if arrives(shop, of_machine(shop, state.EARLIEST_START, machine)):
        first, ready = admit(shop)
    elif DYNAMIC and FLEXIBLE and machine == waiting_room(shop):
        first, ready = call_up(shop)
    else:
        first, ready = start(shop, machine, choose(shop, machine))
    return first, ready


@part
def step(shop: Shop, machine: int) -> None:
    """The next event, given the `next_machine`."""
    first, ready = _event(shop, machine)
    if first != shop.nothing:
        option = first
        if FLEXIBLE:
            option = route(shop, first, ready)
        join(shop, first, option, ready)
