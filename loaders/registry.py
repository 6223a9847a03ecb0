"""Finds the loader for a source: the built-in formats first, then those of other packages."""

from collections.abc import Iterator
from importlib import import_module
from typing import cast

from reverpi_tui.loaders.source import Loader, Source

ENTRY_POINT_GROUP = "reverpi_tui.loaders"

_BUILT_IN = ("reverpi",)


def loaders() -> Iterator[Loader]:
    """Each is imported only when those before it have declined, which keeps start-up short."""
    for name in _BUILT_IN:
        yield cast(Loader, import_module(f"reverpi_tui.loaders.{name}"))


def detect(source: Source) -> Loader | None:
    return next((loader for loader in loaders() if loader.sniff(source)), None)
