"""Builds and drives the scalar C baseline."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

from jaxshop.engines.facts import Facts
from jaxshop.rules.expressions import fact
from jaxshop.rules.forest import SYMBOLS, Forest
from jaxshop.rules.terminals import EXPRESSIONS
from jaxshop.shop.instance import Instance

_TOKENS = ["RJ", "RO", "RT", "PR", "W", "DD", "RM", "constant", "+", "-", "*", "/", "neg"]
_TOKEN_OF = np.array([_TOKENS.index(s) if s in _TOKENS else 0 for s in SYMBOLS], np.uint8)


@cache
def library() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".c")
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/baseline.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", built], check=True)
        return ctypes.CDLL(built)


def makespans(forest: Forest, instances: Sequence[Instance], threads: int) -> np.ndarray:
    """[instance, rule] for a forest of bare R2 formulas."""
    tokens, ends = _TOKEN_OF[forest.symbols], np.append(0, forest.roots + 1).astype(np.int32)
    out = np.zeros((len(instances), len(forest)), np.int32)
    function = library().makespans

    def run(index: int) -> None:
        shop = instances[index]
        column = Facts(shop).column
        whole = [shop.machines, shop.durations, shop.job_of, column(fact("operations_left"))[:-1]]
        real = [column(EXPRESSIONS[name])[:-1].view(np.int32) for name in ("RT", "W", "DD")]
        operations = np.stack(whole + real, axis=1).astype(np.int32)
        rules = len(forest), ends.ctypes, tokens.ctypes, forest.values.ctypes
        sizes = shop.job_count, shop.machine_count, shop.operation_count
        function(*rules, *sizes, operations.ctypes, out[index].ctypes)

    largest_first = np.argsort([-shop.operation_count for shop in instances])
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, largest_first))
    return out
