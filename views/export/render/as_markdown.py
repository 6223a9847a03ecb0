"""A document as GitHub-flavoured Markdown, with its figures as SVG files."""

import re
from collections.abc import Sequence
from html import escape

from reverpi_tui.forensics.hashing import sha256
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.render.escaping import printable, single_line
from reverpi_tui.views.export.render.note_text import note_blocks
from reverpi_tui.views.export.render.svg import render_svg

_SPECIAL = regex(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|:(?=[\w+-]+:)")
_BLOCK_START = regex(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))")
_WRAPPERS = {"strong": ("**", "strong"), "emphasis": ("*", "em")}


def render_markdown(document: doc.Document) -> tuple[str, dict[str, str]]:
    """The Markdown text, and the SVG of each figure by the file name that the text refers to."""
    head = [f"# {_text(document.title)}", *([_line(document.subtitle)] if document.subtitle else [])]
    figures = dict(_picture(block) for block in doc.walk(document.blocks) if isinstance(block, doc.Figure))
    return "\n\n".join([*head, _blocks(document.blocks)]) + "\n", figures


def _picture(figure: doc.Figure) -> tuple[str, str]:
    """A figure's file name and its SVG.

    The name has a hash of the content, so an earlier text never shows a later figure, even after a crash.
    """
    svg = render_svg(figure)
    return f"{figure.anchor}-{sha256(svg.encode())[:8]}.svg", svg


def _text(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", escape(single_line(text), quote=False))


def _span(span: doc.Phrase, alone: bool) -> str:
    """A span as Markdown. Its marks are only safe if `alone`: with white space or an end on both sides."""
    text = _text(span.text)
    if span.style == "break":
        return "<br>"
    if span.style == "code":
        raw = single_line(span.text)
        simple = alone and raw == raw.strip() and not re.search(r"[`|<]", raw)
        text = f"`{raw}`" if simple else f"<code>{text}</code>"
    elif span.style:
        mark, tag = _WRAPPERS[span.style]
        simple = alone and text[0].isalnum() and text[-1].isalnum()
        text = f"{mark}{text}{mark}" if simple else f"<{tag}>{text}</{tag}>"
    return f"[{text}](#{span.link})" if span.link else text


def _inline(text: doc.Inline) -> str:
    spans = [span for span in doc.spans(text) if span.text]
    parts: list[str] = []
    for span, after in zip(spans, [*spans[1:], doc.Phrase(" ")], strict=False):
        before = parts[-1][-1] if parts else " "
        if span.link and before == "!":
            parts.append(" ")  # It would turn the link into an image.
        alone = before in " (" and after.text[0] in " .,:;)" and after.style in ("", "break")
        parts.append(_span(span, alone))
    return "".join(parts).strip(" ")


def _line(text: doc.Inline) -> str:
    """Text as Markdown for the start of a line, escaping a dash or a number that would begin a list."""
    return _BLOCK_START.sub(r"\1\\", _inline(text))


def _anchor(name: str) -> str:
    return f'<a id="{name}"></a>' if name else ""


def _blocks(blocks: Sequence[doc.Block]) -> str:
    return "\n\n".join(filter(None, map(_block, blocks)))


def _block(block: doc.Block) -> str:
    match block:
        case doc.Heading(text, level, anchor):
            return f"{'#' * (level + 1)} {_anchor(anchor)}{_text(text)}"
        case doc.Paragraph(text, tone):
            return f"⚠ {_inline(text)}" if tone == "warning" else _line(text)
        case doc.Bullets(items, numbered):
            return "\n".join(
                f"{f'{n}.' if numbered else '-'} {_line(item)}" for n, item in enumerate(items, 1)
            )
        case doc.Table():
            return _table(block)
        case doc.Code():
            return _code(block)
        case doc.SideBySide(left, right):
            cells = "".join(f'<td valign="top">\n\n{_code(side)}\n\n</td>' for side in (left, right))
            return f"<table><tr>{cells}</tr></table>"
        case doc.NoteBox():
            return _note(block)
        case doc.Figure():
            return f"![Figure: {block.anchor}]({_picture(block)[0]})\n\n{_line(block.caption)}"
        case doc.Slides():
            panels = block.by_column()
            return "\n\n".join(
                f"### {_anchor(p.anchor)}{_text(p.title)}\n\n{_blocks(p.blocks)}" for p in panels
            )


def _table(table: doc.Table) -> str:
    if not table.rows:
        return ""
    columns = range(len(table.rows[0]))
    rows = [
        [_text(title) for title in table.header] or ["" for _ in columns],
        ["--:" if column in table.right else "---" for column in columns],
        *([_inline(cell) for cell in row] for row in table.rows),
    ]
    caption = f"{_line(table.caption)}\n\n" if table.caption else ""
    return caption + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _fenced(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    body = printable(text).removesuffix("\n")
    return f"{fence}text\n{body}\n{fence}" if text else ""


def _code(code: doc.Code) -> str:
    cut = f"*\\[{_text(code.cut)}\\]*" if code.cut else ""
    body = "\n\n".join(filter(None, [_fenced(code.text), cut, _fenced(code.end)]))
    if code.folded and body:
        summary = escape(single_line(doc.plain(code.label)), quote=False)
        return f"<details><summary>{summary}</summary>\n\n{body}\n\n</details>"
    return "\n\n".join(filter(None, [_line(code.label), body]))


def _note(note: doc.NoteBox) -> str:
    head: list[str | doc.Phrase] = [doc.Phrase(note.label, "strong")]
    if note.about:
        head += [" on ", *doc.spans(note.about)]
    head += [part for tag in note.tags for part in (" ", doc.Phrase(f"#{tag}", "code"))]
    body = _blocks([doc.Paragraph(head), doc.Code(note.quote), *note_blocks(note.text)])
    return "\n".join(f"> {line}" if line else ">" for line in body.split("\n"))
