"""Make the shipped rules for flexible shops: `python -m experiments.flexible.rules [NAME...]`.

Each is a weighted sum for routing and one for dispatching, fitted by `jaxshop tune`. Their terms
and first weights were chosen on generated shops, and no public instance is used here either.
"""

import sys

import jaxshop
from experiments.rules.fitting import fitted, ship_portfolio, ship_rule

# `tune` scales its steps on the first few shops, so those are of every kind.
SHOPS = [
    *("hurink:10x10x5", "brandimarte:10x6x2", "hurink:15x10x2", "brandimarte:15x8x3"),
    *("hurink:15x10x5", "hurink:10x10x1.15", "brandimarte:20x5x3", "hurink:10x5x2.5"),
    *(f"brandimarte:{size}" for size in ("10x6x4", "15x4x1.5", "15x8x2", "10x12x3")),
    *(f"brandimarte:{size}" for size in ("20x10x1.5", "20x10x3", "20x14x3")),
    *(f"hurink:{size}x1.15" for size in ("10x5", "15x10", "15x15")),
    *(f"hurink:{size}x2" for size in ("15x5", "10x10", "20x10", "15x15")),
    *(f"hurink:{size}" for size in ("20x5x2.5", "20x10x5", "15x15x7.5")),
]

STATIC = """route(
    0 * DELAY - 1 * SFINISH - 1 * EXTRA - 0.3 * QHERE - 0.2 * QLEN - 0.3 * CLASH + 0 * SHORTER
    + 0 * LONGER + 0 * QRT + 0 * STAY + 0 * WIQ / PMEAN + 0 * min(MWT / PMEAN, 0.5)
    - 0.5 * MLOAD - 0.5 * CRIT + 0 * MRW / PMEAN - 1.5 * SPR * MLOAD + 0 * EXTRA * MLOAD
    + 0 * EXTRA * JOBVSM - 0.5 * MLOAD * JOBVSM - 1 * SFINISH * JOBVSM - 1 * DELAY * RTREL
    - 2 * DELAY * JCRIT - 1 * SFINISH * JCRIT + 0 * QHERE * JCRIT + 0 * CLASH * JOBVSM,
    dispatch(
        0.1 * SRT + 0 * RO + 0 * SPR - 1 * DELAY + 0 * RTREL + 2 * RTREL * JOBVSM + 1 * JCRIT
        - 1 * DELAY * CRIT + 0 * SPR * CRIT - 0.5 * DELAY * JOBVSM - 1 * SPR * JOBVSM
        + 0 * SNPT + 0 * SNBACKLOG + 0.1 / NNOPT + 0.1 * NLOAD + 0 * NIDLE + 0.1 * SLOPE
        + 0 * QROUTE + 0.1 * PULL / NNOPT + 0 * PULL,
        0.9
    )
)"""

DYNAMIC = """route(
    0.1 * QHERE - 1 * DELAY - 0.1 * QLEN - 0.5 * SHORTER - 0.4 * LONGER + 0.1 * QRT + 0.2 * STAY
    + 0.3 * exp(-SBACKLOG) + 0.2 * SPR * exp(-SBACKLOG) + 0 * MRW / PMEAN
    - 0.03 * SPR * MRW / PMEAN + 0.2 * SPR * DELAY + 0.1 * SPR * QHERE - 0.1 * SPR * QLEN
    - 0.1 * SPR * LONGER + 0 * SPR * QRT + 0 * SRT * DELAY - 0.04 * SRT * QLEN
    - 0.04 * SRT * SHORTER + 0 * SRT * LONGER - 0.15 * QLEN * DELAY - 0.07 * QLEN * QHERE
    - 0.2 * QLEN * STAY + 0 * LONGER * DELAY + 0 * LONGER * QLEN + 0 * STAY * DELAY,
    0.6 * SPR - 1 * SPR * QLEN + 0.2 * SRT - 0.2 * SRT * QLEN - 0.04 * SRT * SRT - 0.1 * RO
    - 0.1 * SNPT - 0.5 * SNBACKLOG + 0.5 * max(0, SNBACKLOG - SPR) - 0.2 * STAY + 0 * LONGER
    + 0 * SPR * SRT
)"""

_ON_STATIC = f"--train {' '.join(SHOPS)}"
_ON_DYNAMIC = "--shop flexible --utilisation 0.94 --replications 10 --training-jobs 4000"


def static() -> None:
    stages = [f"{_ON_STATIC} --copies 48"]
    ship_rule("evolved_flexible", fitted("evolved_flexible", STATIC, stages))


def dynamic() -> None:
    stages = [f"{_ON_DYNAMIC} --steps 400 --copies 32"]
    ship_rule("evolved_flexible_dynamic", fitted("evolved_flexible_dynamic", DYNAMIC, stages))


def portfolio() -> None:
    ship_portfolio("portfolio_flexible", jaxshop.load_rule("EVOLVED_FLEXIBLE"), SHOPS, "makespan")


if __name__ == "__main__":
    _STEPS = {step.__name__: step for step in (static, dynamic, portfolio)}
    for _name in sys.argv[1:] or _STEPS:
        _STEPS[_name]()
