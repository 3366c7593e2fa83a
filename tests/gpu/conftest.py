"""These tests compile for a GPU, which needs NVIDIA's wheels but no GPU."""

import os

import pytest

from experiments.gpu import xla


@pytest.fixture(autouse=True)
def compiler():
    if not xla.has_compiler():
        stop = pytest.fail if os.environ.get("JAXSHOP_REQUIRE_GPU_BUILD") == "1" else pytest.skip
        stop("NVIDIA's compiler is missing: install the extra gpu-build")
