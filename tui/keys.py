"""The keys that work on a screen, read from its bindings, for the help and the command palette."""

from collections.abc import Iterator
from typing import Any

from textual.binding import Binding
from textual.dom import DOMNode
from textual.keys import key_to_character
from textual.screen import Screen

_NAMES = {
    "slash": "/",
    "left": "←",
    "right": "→",
    "up": "↑",
    "down": "↓",
    "escape": "esc",
    "pagedown": "pgdn",
    "pageup": "pgup",
}


def described_bindings(screen: Screen[Any]) -> Iterator[tuple[DOMNode, Binding, str]]:
    """Each of our own actions once, with all of its keys: the screen's, the focused widget's, the app's."""
    for node in (screen, screen.focused, screen.app):
        own = [kind for kind in type(node).__mro__ if kind.__module__.startswith("reverpi_tui")]
        declared = [binding for kind in reversed(own) for binding in vars(kind).get("BINDINGS", ())]
        for binding in {item.key: item for item in declared if isinstance(item, Binding)}.values():
            if node and binding.description:
                yield node, binding, " ".join(map(_key_name, binding.key.split(",")))


def _key_name(key: str) -> str:
    character = key_to_character(key)
    return _NAMES.get(key) or (
        character if character and character.isprintable() and character.strip() else key
    )
