"""Any text as ASCII LaTeX. What pdflatex cannot set is shown by its code point, never dropped."""

import re
import unicodedata

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.views.export.render.escaping import encodable

_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "`": "textasciigrave",
    "'": "textquotesingle",
    '"': "textquotedbl",
    "–": "textendash",
    "—": "textemdash",
    "‘": "textquoteleft",
    "’": "textquoteright",
    "“": "textquotedblleft",
    "”": "textquotedblright",
    "«": "guillemotleft",
    "»": "guillemotright",
    "…": "dots",
    "·": "textperiodcentered",
    "•": "textbullet",
    "°": "textdegree",
    "€": "texteuro",
    "£": "pounds",
    "§": "S",
    "¶": "P",
    "†": "dag",
    "©": "textcopyright",
    "®": "textregistered",
    "™": "texttrademark",
    "¿": "textquestiondown",
    "¡": "textexclamdown",
    "µ": "textmu",
    "ß": "ss",
    "ı": "i",
    **dict(
        zip("æÆœŒøØłŁðÐþÞ", ("ae", "AE", "oe", "OE", "o", "O", "l", "L", "dh", "DH", "th", "TH"), strict=True)
    ),
}
_MATHS = {
    "−": "-",
    "×": r"\times",
    "÷": r"\div",
    "±": r"\pm",
    "≥": r"\geq",
    "≤": r"\leq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "↔": r"\leftrightarrow",
    "✓": r"\surd",
    "✗": r"\times",
    "Δ": r"\Delta",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_WORD = regex(r"[^ ]+")
_LONGEST_WORD = 20
_LONGEST_SOURCE_LINE = 2_000


def _character(char: str) -> str:
    if char in _COMMANDS:
        return f"\\{_COMMANDS[char]}{{}}"
    if char in "#$%&_{}":
        return f"\\{char}"
    if char in "[]*":
        return f"{{{char}}}"  # After \\ or \item they would be read as arguments.
    if " " <= char <= "~":
        return char
    if char in _MATHS:
        return f"\\ensuremath{{{_MATHS[char]}}}"
    if char == "\xa0":
        return "~"
    parts = unicodedata.normalize("NFD", char)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"\\rvchar{{{ord(char):04X}}}"


def _word(match: re.Match[str]) -> str:
    """Escape a word. A long one may break after punctuation, and failing that every few letters."""
    word = match[0]
    parts = []
    run = 0
    for char, following in zip(word, word[1:] + " ", strict=True):
        parts.append(_character(char))
        run += 1
        if char == following and char in "-,":
            parts.append("{\\kern0pt}")  # Two would be set as one dash or quotation mark.
        if len(word) > _LONGEST_WORD and (run >= 16 or (run >= 3 and char in "/_.,:=-)")):
            parts.append("\\allowbreak{}")
            run = 0
    return "".join(parts)


def _fold(source: str) -> str:
    """Split a very long source line, since TeX reads each line into a buffer of fixed size."""
    if len(source) <= _LONGEST_SOURCE_LINE:
        return source
    return re.sub(r"(.{200}.*?(?: |\\allowbreak\{\}))(?=\S)", "\\1%\n", source)


def tex(text: str) -> str:
    """Escape running text for LaTeX, collapsing its white space."""
    return _fold(_WORD.sub(_word, re.sub(r"(?:[ \t\n]|\r\n)+", " ", encodable(text))))


def tex_lines(text: str) -> list[str]:
    """Escape each line of a text for LaTeX, keeping its spaces."""
    lines = encodable(text).replace("\r\n", "\n").removesuffix("\n").split("\n")
    return [_fold(_WORD.sub(_word, line.expandtabs(4)).replace(" ", "\\ ")) for line in lines]
