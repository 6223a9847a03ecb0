"""OpenCode's sessions, from an export or from its database."""

from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.shapes import as_list, as_str, dicts, dig
from reverpi_tui.loaders.containers.database import SQLITE_MAGIC, read_only, table_names
from reverpi_tui.loaders.containers.private import session_tables
from reverpi_tui.loaders.formats.documents.sniffing import top_values
from reverpi_tui.loaders.source import Source

NAME = "opencode"


def sniff(source: Source) -> bool:
    if source.magic.startswith(SQLITE_MAGIC):
        with read_only(source) as database:
            return bool(session_tables(table_names(database)))
    return any(
        as_str(dig(export, "info", "id")).startswith("ses_") and isinstance(export.get("messages"), list)
        for value in top_values(source)[:1]
        for export in dicts(as_list(value)[:1] or [value])
    )


def load(source: Source) -> Recording:
    from reverpi_tui.loaders.formats.opencode.runs import read_recording

    return read_recording(NAME, source)
