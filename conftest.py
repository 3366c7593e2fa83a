"""The tests and examples that need job-shop-lib and PyJobShop. They may be left out elsewhere, but
not in `.ci/run`."""

import os
from importlib.util import find_spec

_CAN_RUN = os.environ.get("JAXSHOP_REQUIRE_BRIDGES") == "1" or all(
    map(find_spec, ("job_shop_lib", "pyjobshop"))
)
collect_ignore = [] if _CAN_RUN else ["jaxshop/bridges/__init__.py", "tests/bridges"]
