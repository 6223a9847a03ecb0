"""Keeps released functions and classes importable from the place where the release had them.

`moved.txt` has a line for each: its released place, then its place today.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType


def _read_table() -> dict[str, dict[str, str]]:
    table: dict[str, dict[str, str]] = {}
    for line in Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines():
        old, new = line.split()
        module, _, name = f"reverpi_tui.{old}".rpartition(".")
        table.setdefault(module, {})[name] = f"reverpi_tui.{new}"
    return table


MOVED = _read_table()
"""The full name that a thing has today, by its released module and its name there."""


class _ForwardingLoader(SourceFileLoader):
    """Loads a module, which is empty if its file is gone, and lets it answer for the names that left it."""

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> object:
            if name not in MOVED[self.name]:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, _, new_name = MOVED[self.name][name].rpartition(".")
            return getattr(import_module(home), new_name)

        if self.path:
            super().exec_module(module)
        vars(module)["__getattr__"] = look_up


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _ForwardingLoader(name, spec.origin or "")
        return spec


def forward_moved_names() -> None:
    sys.meta_path.insert(0, _Finder())
