"""The terminals that a sum reads by default.

It can afford more than a tree, since it drops those that do not pay. Nearly all are scaled, so that
a rule carries over to another unit of time.
"""

from jaxshop.shop.objectives import OBJECTIVES

_ALWAYS = ("SPR", "SRT", "RO", "SNPT", "DELAY", "QHERE", "QNEXT", "QROUTE", "SNWT", "NIDLE", "PULL")
_STATIC = ("CRIT", "RTREL", "SLOPE", "NLOAD", "WAIT")
_MAKESPAN = ("JCRIT", "JOBVSM", "MLOAD")
_DYNAMIC = ("QLEN", "NINQ", "CRIT", "NLOAD")
_FLEXIBLE = ("NNOPT", "SNBACKLOG")
_DYNAMIC_FLEXIBLE = ("SPR", "SRT", "RO", "SNPT", "QLEN", "QHERE", "SNBACKLOG", "STAY", "LONGER")

_ROUTING = ("SPR", "DELAY", "QHERE", "QLEN", "SHORTER", "LONGER", "STAY", "MLOAD")
_STATIC_ROUTING = ("EXTRA", "SFINISH", "CLASH", "CRIT", "JCRIT", "JOBVSM", "RTREL")
_DYNAMIC_ROUTING = ("SRT", "SBACKLOG", "QRT")


def _of_the_job(objective: str) -> tuple[str, ...]:
    """What the objective depends on. Of a user's own, that may be anything."""
    own = objective not in OBJECTIVES
    return (
        *(["W"] if own or "weighted" in objective else []),
        *(["SSL", "SODD"] if own or "tard" in objective else []),
        *(["TIS"] if own or objective == "max-flow-time" else []),
    )


def usual(objective: str, dynamic: bool, flexible: bool) -> tuple[str, ...]:
    if dynamic:
        return (*(_DYNAMIC_FLEXIBLE if flexible else _ALWAYS + _DYNAMIC), *_of_the_job(objective))
    return (
        *_ALWAYS,
        *_STATIC,
        *(_MAKESPAN if objective == "makespan" or objective not in OBJECTIVES else ()),
        *(_FLEXIBLE if flexible else ()),
        *_of_the_job(objective),
    )


def usual_in_routing(objective: str, dynamic: bool) -> tuple[str, ...]:
    return (*_ROUTING, *(_DYNAMIC_ROUTING if dynamic else _STATIC_ROUTING), *_of_the_job(objective))
