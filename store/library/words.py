"""A run's texts as the index keeps them: compressed whole, and as the set of their words.

The words only rule runs out. A match is always decided on the text itself, so a query has no syntax.
"""

import string

from reverpi_tui.loaders.reading.zstandard import zstd

_WORD_BYTES = frozenset((string.ascii_letters + string.digits).encode()) | frozenset(range(128, 256))
_TO_SPACES = bytes(byte if byte in _WORD_BYTES else 32 for byte in range(256))
_LONGEST_WORD = 8_000
OVERLONG = b"\xc2\xb6overlong"
"""Stands for words that FTS5 would cut. A run that has it is never ruled out."""
SEPARATOR = "\0"


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "replace")


def folded(data: bytes) -> bytes:
    return data.lower() if data.isascii() else data.decode().lower().replace("ς", "σ").encode()


def words_in(data: bytes) -> list[bytes]:
    return folded(data).translate(_TO_SPACES).split()


def vocabulary(data: bytes) -> str:
    """The same text always gives the same words, as deleting it from the index requires."""
    words = set(data.translate(_TO_SPACES).split())
    if max(map(len, words), default=0) > _LONGEST_WORD:
        words = {word if len(word) <= _LONGEST_WORD else OVERLONG for word in words}
    return folded(b" ".join(words)).decode()


def pack(data: bytes) -> bytes:
    return zstd.compress(data, 1)


def unpack(packed: bytes) -> bytes:
    return zstd.decompress(packed)
