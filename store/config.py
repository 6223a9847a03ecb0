"""Where the user's files are kept, and their `config.toml`: folders, prices, theme and keys."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from reverpi_tui.forensics.cost.prices import Prices, own_prices
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.reading.parsing import detect_encoding

THEMES = ("dark", "light")
_LARGEST = 1 << 20
_SETTINGS = ("folders", "theme", "prices", "keys")


@dataclass(frozen=True)
class Config:
    folders: tuple[Path, ...] = ()
    theme: str = THEMES[0]
    prices: dict[str, Prices] = field(default_factory=dict)
    """The user's prices, by the name of a model or a pattern with `*`."""
    keys: dict[str, str] = field(default_factory=dict)
    """The user's keys, by the id of a binding."""
    text: str = ""

    def mistake(self, cause: str, *names: str) -> InputError:
        """An error that gives the line of a setting. `names` lead to the setting, from the outside in."""
        at = 0
        for name in names:
            found = re.compile(rf"(?m)^[^#\n]*?(?<![\w-]){re.escape(name)}(?![\w-])").search(self.text, at)
            at = self.text.rfind("\n", 0, found.end()) + 1 if found else at
        return InputError(config_path(), f"line {self.text.count(chr(10), 0, at) + 1}: {cause}")


def user_folder(kind: Literal["cache", "config", "data"]) -> Path:
    """The program's own folder of a kind, which is not created. XDG's variables hold on every platform."""
    folder = Path(os.environ.get(f"XDG_{kind.upper()}_HOME", ""))
    if not folder.is_absolute():
        import platformdirs

        folder = getattr(platformdirs, f"user_{kind}_path")()
    return folder / "reverpi-tui"


def config_path() -> Path:
    return user_folder("config") / "config.toml"


def use_config() -> Config:
    """Read config.toml, and make its prices apply in this process."""
    config = read_config()
    own_prices.clear()
    own_prices.update(config.prices)
    return config


def read_config() -> Config:
    """Read and check config.toml. Raises `InputError`, which names the line."""
    try:
        with config_path().open("rb") as file:
            data = file.read(_LARGEST + 1)
    except (FileNotFoundError, NotADirectoryError):
        return Config()
    import tomllib

    if len(data) > _LARGEST:
        raise InputError(config_path(), "larger than 1 MiB, which is the limit")
    text = re.sub(r"\r\n?", "\n", data.decode(detect_encoding(data[:4]), "replace").lstrip("\ufeff"))
    try:
        settings = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        last = f"at line {text.rstrip().count(chr(10)) + 1}"
        raise InputError(config_path(), str(error).replace("at end of document", last)) from None
    return _checked(Config(text=text), settings)


def _checked(config: Config, settings: dict[str, Any]) -> Config:
    if unknown := next((name for name in settings if name not in _SETTINGS), None):
        raise config.mistake(f"{unknown!r} is no setting; they are {', '.join(_SETTINGS)}", unknown)
    folders = settings.get("folders", [])
    if not isinstance(folders, list) or not all(isinstance(one, str) and "\0" not in one for one in folders):
        raise config.mistake('folders must be a list of paths, such as ["~/runs"]', "folders")
    if (theme := settings.get("theme", config.theme)) not in THEMES:
        raise config.mistake(f"theme must be {' or '.join(THEMES)}", "theme")
    for name in ("prices", "keys"):
        if not isinstance(settings.get(name, {}), dict):
            raise config.mistake(f"{name} must be a table, under [{name}]", name)
    prices = {model: _prices(config, model, given) for model, given in settings.get("prices", {}).items()}
    places = tuple(config_path().parent / os.path.expanduser(name) for name in folders)  # noqa: PTH111 - it never raises
    return Config(places, theme, prices, _keys(config, settings.get("keys", {})), config.text)


def _prices(config: Config, model: str, given: object) -> Prices:
    values = given if isinstance(given, dict) else {}
    numbers = all(type(value) in (int, float) and 0 <= value < 1e12 for value in values.values())
    if not numbers or not {"uncached", "cached", "output"} <= values.keys() <= set(Prices._fields):
        cause = f"the prices of {model!r} must be numbers for uncached, cached and output"
        raise config.mistake(f"{cause}, and perhaps cache_write and cache_write_1h", "prices", model)
    return Prices(**values)


def _keys(config: Config, given: dict[str, Any], start: str = "") -> dict[str, str]:
    """The keys by binding id, flattened, since TOML reads an id with a dot in it as a table."""
    keys: dict[str, str] = {}
    for name, value in given.items():
        if isinstance(value, dict) and not start:
            keys |= _keys(config, value, f"{name}.")
        elif isinstance(value, str) and value.strip():
            keys[start + name] = value
        else:
            cause = f'the key for {start + name!r} must be a name, such as "x" or "ctrl+n"'
            raise config.mistake(cause, "keys", name)
    return keys
