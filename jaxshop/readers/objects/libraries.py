"""The other libraries, which are optional."""

import re
from importlib import import_module, metadata
from typing import Any

from jaxshop.errors import InputError

_LEAST_VERSIONS = {"job-shop-lib": (1, 7), "pyjobshop": (0, 0, 9)}


def library(package: str) -> Any:
    """The module of a package that is installed, and new enough."""
    least = _LEAST_VERSIONS[package]
    wanted = f"pip install '{package}>={'.'.join(map(str, least))}'"
    try:
        module = import_module(package.replace("-", "_"))
        version = metadata.version(package)
    except ImportError as error:
        raise InputError(f"This needs the package {package} ({error}): {wanted}") from None
    if tuple(map(int, re.findall(r"\d+", version))) < least:
        raise InputError(f"{package} {version} is too old: {wanted}")
    return module
