"""Which operations of a carried plan are held up by times that have been closed since."""

import numpy as np

from jaxshop.replanning.matching import Kept, Marks
from jaxshop.shop.constraints import NONE, with_parts
from jaxshop.shop.instance import Instance
from jaxshop.shop.resources import UNLIMITED
from jaxshop.shop.schedule import Schedule


def have_their_unit(shop: Instance, kept: Kept) -> Marks:
    """The operations whose unit the plant still has, and opens again."""
    counts = shop.unit_counts[kept.machines]
    found = (kept.options != NONE) & ((kept.units < counts) | (counts == UNLIMITED))
    for (machine, unit), times in shop.resources.unit_times.items() if shop.resources else ():
        is_there = (kept.machines == machine) & (kept.units == unit)
        found &= ~is_there | (kept.ends <= times.max(initial=0))
    return np.asarray(found & ((shop.tied_units == NONE) | (shop.tied_units == kept.units)))


def on_closed_units(plan: Schedule, kept: Kept) -> Marks:
    """Those that end later than they were to, and meet closed times of their unit alone."""
    first, last = kept.spans
    span = plan.machine_of, first, plan.ends
    return (plan.ends > last) & (plan.open_ticks(*span, plan.units) < plan.open_ticks(*span))


def with_an_open_option(plan: Schedule, kept: Kept) -> Marks:
    """Those that end later than they were to, and whose machine is closed when they were to start
    or to end, while that of another option is open."""
    options, (first, last) = plan.instance.all_options, kept.spans
    found = np.zeros(len(first), bool)
    for moment in (first, np.maximum(first, last - 1)):
        by_option = moment[options.operation_of]
        is_open = plan.open_ticks(options.machines, by_option, by_option + 1)
        has_one = np.maximum.reduceat(is_open, options.offsets[:-1]) > 0
        found |= has_one & (plan.open_ticks(plan.machine_of, moment, moment + 1) == 0)
    return found & (plan.ends > last)


def waiting_for(shop: Instance, running: Marks) -> Marks:
    """The operations of some running ones' jobs, and of the assemblies above those."""
    counts = with_parts(np.bincount(shop.job_of, running), shop.all_constraints.parents)
    return counts[shop.job_of] > 0
