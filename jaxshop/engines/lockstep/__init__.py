"""The JAX engine: every rule on every shop advances one step at a time, in lockstep."""

from jaxshop.engines.lockstep.engine import LockstepEngine
from jaxshop.engines.lockstep.functional import completion_times, pack_instances

__all__ = ["LockstepEngine", "completion_times", "pack_instances"]
