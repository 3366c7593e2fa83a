"""Going over the machines one by one, for a back end whose vectors are across schedules."""

from jaxshop.engines.kernel import part
from jaxshop.engines.kernel.state import of_machine
from jaxshop.engines.kernel.supplied import Shop, smaller, where


@part
def first_lowest(shop: Shop, field: int, sign: int, count: int) -> int:
    best = sign * of_machine(shop, field, 0)
    found = 0 * best
    for machine in range(1, count):
        value = sign * of_machine(shop, field, machine)
        found, best = where(value < best, machine, found), smaller(value, best)
    return found
