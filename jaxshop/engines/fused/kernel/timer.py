"""When a thread has had its time in a launch.

A GPU's time is the cycles of its own clock, which all the threads of a warp read alike, so they
stop together. Not every CPU lets a program read its cycles, so there the time is a count of work.
"""

import warp as wp

from jaxshop.engines.fused.kernel import memory
from jaxshop.engines.fused.kernel.shop import Shop
from jaxshop.engines.kernel import part, state
from jaxshop.engines.kernel.state import get, of_machine, put


@wp.func_native("""
#ifdef __CUDA_ARCH__
asm volatile("mov.u32 %0, %%clock;" : "=r"(before));
return before;
#else
return before + work;
#endif
""")
def _time_after(before: int, work: int) -> int: ...


@part
def start_timer(shop: Shop, time: int) -> None:
    put(shop, memory.TIME, _time_after(0, 0))
    put(shop, memory.DEADLINE, int(wp.uint32(get(shop, memory.TIME)) + wp.uint32(time)))


@part
def is_time_up(shop: Shop, machine: int) -> bool:
    """After an event of this machine. The clock may have wrapped round."""
    now = _time_after(get(shop, memory.TIME), 1 + of_machine(shop, state.QUEUED_COUNT, machine))
    put(shop, memory.TIME, now)
    return int(wp.uint32(now) - wp.uint32(get(shop, memory.DEADLINE))) >= 0
