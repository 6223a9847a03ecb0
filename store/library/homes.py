"""Where to look for runs: where each harness keeps its sessions, and what was opened before."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from reverpi_tui.forensics.shapes import as_list
from reverpi_tui.store.index_file import index_path

CONFIGURED = "config.toml"
"""The `owner` of a folder that the user named in config.toml."""
_MOST_REMEMBERED = 50


class Home(NamedTuple):
    owner: str
    path: Path


def harness_homes() -> list[Home]:
    """The places where each harness keeps its sessions, whether they exist or not."""

    def folder(variable: str, usual: Path) -> Path:
        return Path(os.environ.get(variable) or usual).expanduser()

    home = Path.home()
    claude_folders = [name.strip() for name in os.environ.get("CLAUDE_CONFIG_DIR", "").split(",")]
    claudes = [Path(name).expanduser() for name in claude_folders if name]
    claudes = claudes or [home / ".claude", folder("XDG_CONFIG_HOME", home / ".config") / "claude"]
    codex = folder("CODEX_HOME", home / ".codex")
    pi = folder("PI_CODING_AGENT_DIR", home / ".pi/agent")
    gemini = folder("GEMINI_CLI_HOME", home) / ".gemini/tmp"
    opencode = folder("XDG_DATA_HOME", home / ".local/share") / "opencode"
    chosen = os.environ.get("OPENCODE_DB")
    databases = [opencode / chosen] if chosen else sorted(opencode.glob("opencode*.db"))
    return [
        *(Home("Claude Code", path / "projects") for path in claudes),
        *(Home("Codex", codex / name) for name in ("sessions", "archived_sessions")),
        Home("Pi", folder("PI_CODING_AGENT_SESSION_DIR", pi / "sessions")),
        *(Home("Gemini CLI", path) for path in sorted(gemini.glob("*/chats")) or [gemini / "*/chats"]),
        *(Home("OpenCode", path) for path in databases or [opencode / "opencode.db"]),
    ]


def missing_folders(homes: Iterable[Home]) -> list[str]:
    """A sentence for each configured folder that is mistyped or not mounted."""
    absent = (home for home in homes if home.owner == CONFIGURED and not os.path.exists(home.path))  # noqa: PTH110 - it never raises
    return [f"{home.path}: no such folder, though {CONFIGURED} names it" for home in absent]


def opened_before() -> list[Home]:
    with suppress(OSError, ValueError):
        paths = as_list(json.loads(_recent_file().read_bytes()))
        return [Home("opened before", Path(path)) for path in paths if isinstance(path, str)]
    return []


def remember(paths: Iterable[Path]) -> None:
    """Add paths to those opened before. Losing this list does no harm, so no failure is reported."""
    known = [str(home.path) for home in opened_before()]
    wanted = list(dict.fromkeys([*(str(path.absolute()) for path in paths), *known]))[:_MOST_REMEMBERED]
    with suppress(OSError):
        if wanted != known:
            _recent_file().parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            _recent_file().touch(0o600)
            _recent_file().write_text(json.dumps(wanted))


def _recent_file() -> Path:
    return index_path().with_name("opened-1.json")
