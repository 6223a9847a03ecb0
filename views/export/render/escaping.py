"""Makes recorded text safe to write to a file, before any format's own escaping."""

import re

from reverpi_tui.views.kit.sanitise import visible


def encodable(text: str) -> str:
    """The text with lone surrogates, which UTF-8 cannot hold, spelled out as `\\ud800`."""
    return text.encode("utf-8", "backslashreplace").decode()


def printable(text: str) -> str:
    """The text with every control character but tab and newline made visible."""
    return visible(encodable(text).replace("\r\n", "\n"))


def single_line(text: str) -> str:
    return re.sub(r"[ \t]*\n[ \t\n]*|\t", " ", printable(text))
