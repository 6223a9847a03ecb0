"""Bounds on input, set well above what real runs reach. docs/reference/limits.md lists them."""

from reverpi_tui.forensics.errors import InputError

MIB = 1 << 20
GIB = 1 << 30

MAX_DOCUMENT_BYTES = 1 * GIB
"""The largest JSON document, since it is parsed in memory."""

MAX_RECORD_BYTES = 256 * MIB
"""The longest line of a JSON Lines file."""

MAX_EXPANDED_BYTES = 16 * GIB
"""What one archive, compressed file or run.db may expand to."""

MAX_EXPANSION_RATIO = 2_000
"""How many times its own size a container may expand to, once past `FREE_EXPANSION_BYTES`."""

FREE_EXPANSION_BYTES = 256 * MIB

EXPANDS_TOO_FAR = "expands to more than {}, the limit for its size"

MAX_MEMBERS = 500_000
"""The most files in one archive or run.db."""

LOG_START_BYTES = 1 * MIB
LOG_END_BYTES = 3 * MIB
"""How much of the start and the end of a verifier's log is read, if it is longer than both together."""

LOG_LINES = 120_000
"""The most lines kept of a verifier's log, a quarter of them from the start."""

MAX_REPORT_BYTES = 16 * MIB
"""The largest CTRF or JUnit report."""

OBJECTS_PER_COLLECTION = 50_000
"""The garbage collector's threshold. Parsed JSON makes many objects and few cycles."""


def expansion_limit(packed_bytes: int) -> int:
    return min(MAX_EXPANDED_BYTES, max(FREE_EXPANSION_BYTES, packed_bytes * MAX_EXPANSION_RATIO))


def in_words(size: int) -> str:
    return f"{size / GIB:.3g} GiB" if size >= GIB else f"{size / MIB:.4g} MiB"


def refuse_past(limit: int, size: int, file: str, cause: str) -> None:
    """Raise `InputError` for more bytes than the limit, which takes the place of `{}` in the cause."""
    if size > limit:
        raise InputError(file, cause.format(in_words(limit)))


def refuse_too_many_members(count: int, file: str) -> None:
    if count > MAX_MEMBERS:
        raise InputError(file, f"has more than {MAX_MEMBERS:,} members, the limit")
