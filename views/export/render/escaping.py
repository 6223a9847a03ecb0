"""Recorded text made fit for a file, before any format's own escaping."""

import re

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.views.kit.sanitise import visible

_SURROGATE = regex("[\ud800-\udfff]")


def encodable(text: str) -> str:
    """Lone surrogates, which UTF-8 cannot hold, spelled out as `\\ud800`."""
    return text if text.isascii() else _SURROGATE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def printable(text: str) -> str:
    """Every control but tab and newline made visible."""
    return visible(encodable(text).replace("\r\n", "\n"))


def single_line(text: str) -> str:
    return re.sub(r"[ \t]*\n[ \t\n]*|\t", " ", printable(text))
