"""The native engine in a process that finds its kernel in the cache, and so never loads Numba."""

import subprocess
import sys

import pytest

import jaxshop

pytest.importorskip("numba")


def test_a_cached_kernel_can_call_the_maths_library():
    script = """
import sys, jaxshop
print(jaxshop.evaluate("ATC", "la01", engine="native").value[0], "numba" in sys.modules)
"""
    expected = jaxshop.evaluate("ATC", "la01", engine="native").value[0]
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"{expected} False\n"), done.stderr
