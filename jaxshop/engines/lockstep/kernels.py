"""The jitted entry points. All are pure, and work under a caller's own `jax.jit`."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import ArrayLike, Int32

from jaxshop.engines.lockstep import scheduler
from jaxshop.engines.lockstep.batch import EVERYTHING, Batch, pack
from jaxshop.engines.lockstep.state import begin, begin_static
from jaxshop.engines.lockstep.tensors import CPU, GPU, Mapping
from jaxshop.rules.programs import Population, Programs
from jaxshop.shop.instance import Instance

COMPILER_OPTIONS = {
    # XLA would share each small kernel out among threads, which takes longer than the kernel.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}
"""They make the engine over twice as fast on a CPU, and change nothing on a GPU."""


def default_mapping() -> Mapping:
    return CPU if jax.default_backend() == "cpu" else GPU


def pack_instances(instances: Sequence[Instance], population: Population | None = None) -> Batch:
    """Instances as one padded batch, for any rule.

    Given a population, the batch is faster, but serves only rules that use no other terminal,
    attribute or function than that population does.
    """
    return pack(instances, population.needs.names if population else EVERYTHING, len(instances))


def completion_times(
    programs: Programs, batch: Batch, mapping: Mapping | None = None
) -> Int32[Array, "rules shops jobs"]:
    """When each job of each static shop ends under each rule, in ticks; -1 for padding.

    >>> import jaxshop
    >>> rules = jaxshop.compile_rules(["MWKR", "SPT"])
    >>> batch = pack_instances(jaxshop.load_instances("ft06"), rules)
    >>> makespans = jax.jit(lambda programs: completion_times(programs, batch).max(axis=2))
    >>> makespans(rules.programs).tolist()
    [[61], [88]]
    """
    rules, count = len(programs.cuts), jnp.size(batch.ticks_per_unit)
    shops = jnp.broadcast_to(jnp.arange(count, dtype=jnp.int32), (rules, count))
    ends = _nested_static(programs, batch, shops, mapping or default_mapping(), batch.jobs, False)
    return ends.reshape(rules, count, -1)


def _static(
    programs: Programs,
    batch: Batch,
    shops: Int32[ArrayLike, "rules group"],
    mapping: Mapping,
    width: int,
    by_operation: bool,
) -> Int32[Array, "lanes width"]:
    """When each job, or each operation, ends. A shop number of -1 is padding."""
    shop = jnp.ravel(shops)
    state = begin_static(batch, jnp.maximum(shop, 0), shop >= 0)
    return scheduler.run(programs, batch, state, mapping, width, by_operation)[1].T


def _dynamic(
    programs: Programs,
    batch: Batch,
    shops: Int32[ArrayLike, "rules group"],
    floors: tuple[Int32[ArrayLike, "lanes _columns"], ...],
    mapping: Mapping,
    width: int,
) -> tuple[Array, ...]:
    """Go on from each lane's (operations, ready times, free times).

    Returns those three, the order of joining, when each job ends, and whether the lane still runs.
    """
    shop = jnp.ravel(shops)
    operation, ready, free = (jnp.transpose(table) for table in floors)
    state = begin(batch, jnp.maximum(shop, 0), shop >= 0, operation, ready, free)
    state, ends = scheduler.run(programs, batch, state, mapping, width, False)
    queues = state.queues
    tables = queues.operation, queues.ready, state.free, queues.joined, ends
    return *(table.T for table in tables), state.running


static = jax.jit(_static, static_argnums=(3, 4, 5), compiler_options=COMPILER_OPTIONS)
dynamic = jax.jit(_dynamic, static_argnums=(4, 5), compiler_options=COMPILER_OPTIONS)
# Only the outermost `jit` may have options.
_nested_static = jax.jit(_static, static_argnums=(3, 4, 5))
