"""Any text into a SQLite column and back."""

from reverpi_tui.forensics.shapes import as_str


def to_column(text: str) -> str | bytes:
    """SQLite's text cannot hold lone surrogates, so such a text is stored as a blob."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return text.encode("utf-8", "surrogatepass")
    return text


def from_column(value: object) -> str:
    if not isinstance(value, bytes):
        return as_str(value)
    try:
        return value.decode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        return value.decode("utf-8", "replace")
