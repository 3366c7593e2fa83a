"""The scheduler as a pure function, for use under a caller's own `jax.jit` and `jax.vmap`."""

from collections.abc import Sequence
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int32

from jaxshop.engines.base import Rules
from jaxshop.engines.lockstep import kernels
from jaxshop.engines.lockstep.batch import NOTHING, Batch, pack
from jaxshop.engines.lockstep.layout import EVERYTHING
from jaxshop.engines.lockstep.tensors import Mapping, default_mapping, look_up
from jaxshop.engines.tables import NEVER
from jaxshop.errors import InputError
from jaxshop.readers.sources import Specs, load_instances
from jaxshop.rules.compiler import compile_rules
from jaxshop.rules.forest import OWN
from jaxshop.rules.programs import (
    FIRST_RESULT,
    OPCODES,
    OPERANDS,
    Needs,
    Population,
    Programs,
    own_mark,
)
from jaxshop.rules.terminals import ATTRIBUTES


def pack_instances(instances: Specs, population: Rules | None = None) -> Batch:
    """Pad instances to one batch of tensors, for `completion_times`.

    Args:
        instances: Whatever `load_instances` takes: names, files or `Instance`s.
        population: Rules, or the result of `compile_rules`. With them the batch is faster, but
            serves only rules that use no other terminal, attribute or function. Without them it
            serves any rule that defines no terminal of its own.

    >>> pack_instances("la01-la03").shops.job_count.tolist()
    [10, 10, 10]
    """
    shops = load_instances(instances)
    if population is None:
        return pack(shops, Needs(EVERYTHING), len(shops))
    # A rule may be padded with "+", and the default routing is a "-".
    return pack(shops, _compiled(population).needs | Needs(frozenset("+-")), len(shops))


def _compiled(rules: Rules) -> Population:
    return rules if isinstance(rules, Population) else compile_rules(rules)


def completion_times(
    programs: Programs | Rules, batch: Batch, mapping: Mapping | None = None
) -> Int32[Array, "rules shops jobs"]:
    """When each job of each shop ends under each rule, in ticks; -1 for padding.

    All jobs get 2**31 - 1, which is no time, where a plan runs past the end of a plant's calendar.
    So they do under a rule that the batch was not packed for, if `programs` is traced.

    Args:
        programs: The `programs` of the result of `compile_rules`, or tensors like them. Rules
            in any other form are compiled first.
        batch: The result of `pack_instances`.
        mapping: How the work is laid on the device; by default, as suits JAX's first device.

    Raises:
        InputError: If `programs` is concrete, and the batch was not packed for one of its rules.

    >>> import jaxshop
    >>> rules = jaxshop.compile_rules(["MWKR", "SPT"])
    >>> batch = pack_instances("ft06", rules)
    >>> makespans = jax.jit(lambda programs: completion_times(programs, batch).max(axis=2))
    >>> makespans(rules.programs).tolist()
    [[61], [88]]
    """
    if not isinstance(batch, Batch):
        raise InputError("The batch of completion_times must be the result of pack_instances.")
    if not isinstance(programs, Programs):
        programs = _compiled(programs).programs
    codes = programs.opcodes, programs.operands, programs.branches
    if not any(isinstance(table, jax.core.Tracer) for table in codes):
        unserved = np.flatnonzero(~_is_served(programs, batch.layout.needs, np))
        if len(unserved):
            raise InputError(
                f"Rule {unserved[0]} (from 0) uses a terminal, attribute or function that the "
                "batch was not packed for. Pack it with pack_instances(instances, these rules)."
            )
    return _completion_times(programs, batch, mapping or default_mapping())


# Without `kernels.CPU_OPTIONS`, which only the outermost `jit` may have.
@partial(jax.jit, static_argnums=2)
def _completion_times(programs: Programs, batch: Batch, mapping: Mapping) -> Array:
    rules, count, width = len(programs.cuts), len(batch.shops.job_count), batch.layout.jobs
    is_served = _is_served(programs, batch.layout.needs, jnp)
    shops = jnp.where(is_served[:, None], jnp.arange(count, dtype=jnp.int32)[None], -1)
    log, _ = kernels.run_static(programs, batch, shops, None, mapping, width, False)
    ends = log.ends.T.reshape(rules, count, width)

    number, job_count = jnp.arange(width, dtype=jnp.int32)[None], batch.shops.job_count[:, None]
    jobs = batch.shops.first_job[:, None] + jnp.minimum(number, job_count)
    exists = number < job_count
    was_under_way = exists & (look_up(batch.jobs.entry, jobs) == NOTHING)
    so_far = jnp.maximum(ends, look_up(batch.jobs.entry_time, jobs)[None])
    ends = jnp.where(was_under_way[None], so_far, ends)
    is_sound = is_served[:, None] & (ends.max(axis=2) <= batch.shops.horizon[None])
    return jnp.where(is_sound[..., None] | ~exists[None], ends, NEVER)


def _is_served(programs: Programs, needs: Needs, xp: ModuleType) -> Bool[Array, " rules"]:
    """Whether each rule uses only what is in `needs`. `xp` is NumPy, or JAX's likeness of it."""
    opcodes, operands, branches = (
        xp.asarray(table, np.int32)
        for table in (programs.opcodes, programs.operands, programs.branches)
    )

    def all_known(names: Sequence[str], known: frozenset[str], codes: Array, used: Array) -> Array:
        is_known = xp.asarray([name in known for name in names])[codes.clip(0, len(names) - 1)]
        return (is_known | ~used).reshape(len(codes), -1).all(axis=1)

    is_terminal = (operands >= 0) & (operands < FIRST_RESULT)
    is_test = (branches[..., 0] >= 0) & (branches[..., 1] > 0)
    reads_no_own = all_known(OPERANDS, frozenset(OPERANDS) - set(OWN), operands, is_terminal)
    has_same_own = (branches[:, -1] == np.array([own_mark(needs.own)], np.int32)).all(axis=1)
    return (
        all_known(OPCODES, needs.names, opcodes, opcodes >= 0)
        & all_known(OPERANDS, needs.names, operands, is_terminal)
        & all_known(list(ATTRIBUTES), needs.names, branches[..., 0], is_test)
        & (reads_no_own | has_same_own)
    )
