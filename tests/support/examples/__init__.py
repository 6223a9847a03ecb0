"""A small file of each format, for the tests that every format must pass.

Each module here has `EXAMPLES`, which maps a name to an `Example`.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple


class Example(NamedTuple):
    format: str
    content: Callable[[], bytes]
    """UTF-8 JSON or JSON Lines, of a run with at least one request."""


def every_example():
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {name: example for module in modules for name, example in module.EXAMPLES.items()}
