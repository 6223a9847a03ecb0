"""Screens are composed, not inherited, and rest on Textual's public names only."""

import ast
import importlib
import inspect
import pkgutil
import re
from functools import cache
from pathlib import Path

import pytest
import textual
from textual import actions
from textual.dom import DOMNode
from textual.screen import Screen

from reverpi_tui import tui
from reverpi_tui.fixtures import paper
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.store.campaign import Inputs
from reverpi_tui.tui.campaign.screen import CampaignScreen
from reverpi_tui.tui.run.screen import RunScreen
from support.screens import subjects_of

MODULES = [
    importlib.import_module(found.name) for found in pkgutil.walk_packages(tui.__path__, f"{tui.__name__}.")
]
CLASSES = [
    kind
    for module in MODULES
    for kind in vars(module).values()
    if inspect.isclass(kind) and kind.__module__ == module.__name__
]


def ours(kind):
    return kind.__module__.startswith("reverpi_tui")


def private(name):
    return name.startswith("_") and not name.endswith("__")


@cache
def names_in(kind):
    """What a class of Textual's defines, or sets on its instances."""
    source = Path(inspect.getfile(kind)).read_text()
    return {*vars(kind), *re.findall(r"self\.(_\w+)(?::[^=\n]+)? = ", source)}


def test_a_class_has_no_mixin_and_at_most_one_base_of_ours():
    assert {RunScreen, CampaignScreen} <= set(CLASSES)
    for kind in CLASSES:
        assert len(kind.__bases__) == 1, kind
        assert sum(map(ours, kind.__mro__[1:])) <= 1, kind


def test_no_private_name_of_textual_is_imported_or_reached_for():
    for module in MODULES:
        for node in ast.walk(ast.parse(inspect.getsource(module))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("textual"):
                assert not any(
                    map(private, [*node.module.split("."), *(name.name for name in node.names)])
                ), module
            elif isinstance(node, ast.Attribute) and private(node.attr):
                assert ast.unparse(node.value) == "self", (module, node.attr)


def test_no_private_name_of_textual_is_called_or_overridden():
    for kind in (kind for kind in CLASSES if issubclass(kind, DOMNode)):
        theirs = set().union(
            *(names_in(base) for base in kind.__mro__ if base.__module__.startswith(textual.__name__))
        )
        used = set(re.findall(r"(?:self\.|def )(\w+)", inspect.getsource(kind)))
        assert not set(filter(private, used & theirs)), kind


@pytest.fixture(params=["run", "campaign"])
def screen(request, demo):
    return (
        RunScreen(subjects_of(demo))
        if request.param == "run"
        else CampaignScreen(Inputs([open_source(paper.TABLE)]))
    )


def test_no_part_holds_its_screen(screen):
    assert not [
        part for part in screen.parts if any(isinstance(held, Screen) for held in vars(part).values())
    ]


def test_each_key_and_hint_has_one_meaning(screen):
    keys = [key for binding in screen.part_keys for key in binding.key.split(",")]
    assert len(keys) == len(set(keys))
    hinted = [action for tab in screen.tabs.offered for *_, action in tab.hints]
    for action in [*hinted, *(binding.action for binding in screen.part_keys)]:
        namespace, name, _ = actions.parse(action)
        assert namespace or sum(hasattr(part, f"action_{name}") for part in (screen, *screen.parts)) == 1, (
            action
        )
