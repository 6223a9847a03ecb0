"""The user's key remapping, by the `id` of a `Binding`."""

import pkgutil
from difflib import get_close_matches
from importlib import import_module

from textual.binding import Binding
from textual.keys import Keys, format_key, key_to_character

from reverpi_tui.store.config import Config

own_keys: dict[str, str] = {}
"""The running app's remapped keys, by binding id."""
TAB_IDS = tuple(f"tab.{number}" for number in range(1, 10))

_NAMES = {
    "left": "←",
    "right": "→",
    "up": "↑",
    "down": "↓",
    "escape": "esc",
    "pagedown": "pgdn",
    "pageup": "pgup",
}


def key_name(key: str) -> str:
    sign = format_key(key)
    is_plain = len(sign) == 1 and sign.isascii() and not sign.isspace()
    return _NAMES.get(key, sign if is_plain else key)


def key_of(binding: str, usual: str) -> str:
    """The name of a binding's key for use in a message: the user's own key, or else `usual`."""
    return key_name(own_keys[binding].split(",")[0]) if binding in own_keys else usual


def rebound(binding: Binding) -> Binding:
    return binding.with_key(own_keys[binding.id]) if binding.id and binding.id in own_keys else binding


def _declared_ids() -> set[str]:
    """The binding ids of every screen, widget and part. Imports the whole `tui` package."""
    package = import_module("reverpi_tui.tui")
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    return {
        binding.id
        for module in (import_module(item.name) for item in found)
        for kind in vars(module).values()
        if isinstance(kind, type) and kind.__module__ == module.__name__
        for declared in (vars(kind).get("BINDINGS"), vars(kind).get("keys"))
        if isinstance(declared, list | tuple)
        for binding in declared
        if binding.id
    }


def keymap_of(config: Config) -> dict[str, str]:
    """The config's key remapping, in Textual's key names. Raises `InputError`, which names the bad line."""
    known = {*_declared_ids(), *TAB_IDS} if config.keys else set()
    keymap = {}
    for name, given in config.keys.items():
        if name not in known:
            near = "".join(f"; did you mean {one!r}?" for one in get_close_matches(name, known, 1))
            raise config.mistake(f"{name!r} is not the id of a key{near}", "keys", *name.split("."))
        parts = ["comma"] if given == "," else [part.strip() for part in given.split(",")]
        if (wrong := next((part for part in parts if not _is_key(part)), None)) is not None:
            cause = f'{wrong!r} is not a key, such as "x", "ctrl+n" or "f2"'
            raise config.mistake(cause, "keys", *name.split("."))
        keymap[name] = ",".join(one.key for one in Binding.make_bindings((part, "") for part in parts))
    return keymap


def _is_key(name: str) -> bool:
    *modifiers, key = [name] if len(name) == 1 else name.split("+")
    named = len(key) == 1 or key in {one.value for one in Keys} or bool(key and key_to_character(key))
    return named and {*modifiers} <= {"ctrl", "shift", "alt", "meta", "super"}
