"""The pure functions that run a chunk, and their compiled forms."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Bool, Float32, Int32

from jaxshop.engines.lockstep import scheduler
from jaxshop.engines.lockstep.batch import Batch
from jaxshop.engines.lockstep.scheduler import Log
from jaxshop.engines.lockstep.state import Lanes, Slots, begin, begin_static
from jaxshop.engines.lockstep.tensors import Mapping
from jaxshop.engines.tables import NEVER
from jaxshop.rules.programs import Programs

CPU_OPTIONS = {
    # The first pass shares each small kernel out among threads, which takes longer than the kernel.
    # The second drops the barriers of `stored` before XLA fuses.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_prefer_vector_width": 512,
}
"""They make the engine about three times as fast on a CPU. A GPU cannot compile with them."""


class StretchEnd(NamedTuple):
    slots: Slots  # in no order
    joined: Int32[Array, "slots lanes"]  # lower for a slot that should come earlier
    completions: Int32[Array, "width lanes"]
    running: Bool[Array, " lanes"]


def run_static(
    programs: Programs,
    batch: Batch,
    shops: Int32[ArrayLike, "rules group"],
    biases: Float32[Array, "lanes kinds rows"] | None,
    mapping: Mapping,
    width: int,
    detail: bool,
) -> tuple[Log, Int32[Array, "machines lanes"]]:
    """Run each rule on its group of shops, in which -1 is padding.

    Returns the log, and when each machine is free at the end.
    """
    lanes = Lanes(batch, jnp.ravel(shops), mapping, biases)
    state, log = scheduler.run(programs, lanes, begin_static(lanes), width, detail)
    return log, state.free


def run_dynamic(
    programs: Programs,
    batch: Batch,
    shops: Int32[ArrayLike, "rules group"],
    slots: Slots,
    mapping: Mapping,
    width: int,
) -> StretchEnd:
    """Go on from each lane's slots until the last job has entered, or finds no slot."""
    lanes = Lanes(batch, jnp.ravel(shops), mapping)
    state, log = scheduler.run(programs, lanes, begin(lanes, slots), width, False)
    queues = state.queues
    unrouted = slots.unrouted if queues.routed_at is None else queues.routed_at != NEVER
    slots = Slots(queues.row, queues.ready, unrouted, state.free, queues.source)
    return StretchEnd(slots, queues.joined, log.ends, state.running)


def jitted(options: dict[str, Any] | None = None) -> tuple[Any, Any]:
    """`run_static` and `run_dynamic`, to be compiled with these options of XLA's."""
    return (
        jax.jit(run_static, static_argnums=(4, 5, 6), compiler_options=options),
        jax.jit(run_dynamic, static_argnums=(4, 5), compiler_options=options),
    )


static, dynamic = jitted()
static_on_cpu, dynamic_on_cpu = jitted(CPU_OPTIONS)
