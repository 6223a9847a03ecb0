"""A document as LaTeX for pdflatex, whole or as a fragment that also fits one column of two."""

from collections.abc import Iterator, Sequence

from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.chart import COLOURS
from reverpi_tui.views.export.latex_text import tex, tex_lines
from reverpi_tui.views.export.note_text import note_blocks
from reverpi_tui.views.export.pgfplots import render_pgfplots
from reverpi_tui.views.export.templating import environment

_STYLES = {"strong": "textbf", "emphasis": "emph", "code": "texttt"}
_TONES = {"good": "rvgreen", "bad": "rvred", "warning": "rvorange", "muted": "rvgrey"}
_SECTIONS = ("section", "subsection", "subsubsection")
_LINE_CHARS = 95
_SHORT_COLUMN = 22
_LINES_IN_ONE_TABULAR = 22


def render_latex(document: doc.Document, *, fragment: bool = False) -> str:
    template = environment().get_template("document.tex.j2")
    return template.render(
        fragment=fragment,
        title=tex(document.title),
        subtitle=tex(document.subtitle),
        colours=COLOURS,
        body=_blocks(document.blocks, depth=int(fragment)),
    )


def _inline(text: doc.Inline, wraps: bool = True) -> str:
    parts = []
    for span in doc.spans(text):
        source = tex(span.text)
        if span.style == "break":
            source = "\\newline " if wraps else source
        elif span.style:
            source = f"\\{_STYLES[span.style]}{{{source}}}"
        parts.append(f"\\textcolor{{{_TONES[span.tone]}}}{{{source}}}" if span.tone else source)
    return "".join(parts)


def _blocks(blocks: Sequence[doc.Block], depth: int = 0) -> str:
    return "\n\n".join(_block(block, depth) for block in blocks)


def _block(block: doc.Block, depth: int) -> str:
    match block:
        case doc.Heading(text, level):
            return f"\\{_SECTIONS[level - 1 + depth]}*{{{tex(text)}}}"
        case doc.Paragraph(text, "warning"):
            return f"\\rvwarning{{{_inline(text)}}}"
        case doc.Paragraph(text, tone):
            size = r"\small" if tone == "muted" else ""
            return (
                f"{{{size}\\leavevmode\\color{{{_TONES[tone]}}}{_inline(text)}\\par}}"
                if tone
                else _inline(text)
            )
        case doc.Bullets(items, numbered):
            name = "enumerate" if numbered else "itemize"
            lines = "".join(f"\\item {_inline(item)}\n" for item in items)
            return (
                f"\\begin{{{name}}}\\setlength{{\\itemsep}}{{0pt}}\n{lines}\\end{{{name}}}" if items else ""
            )
        case doc.Table():
            return "\n".join(_table(block))
        case doc.Code():
            return _code(block)
        case doc.SideBySide(left, right):
            return f"\\rvbeside{{{_code(left)}}}{{{_code(right)}}}"
        case doc.Note():
            return _note(block)
        case doc.Figure(chart, caption):
            picture = f"\\rvfit{{{render_pgfplots(chart)}}}"
            content = f"\\centering\n{picture}\n\\caption{{{tex(caption)}}}"
            return f"\\begin{{figure}}[!htbp]\n{content}\n\\end{{figure}}"
        case doc.Steps(steps):
            panels = (panel for step in steps for panel in step.panels if panel)
            return "\n\n".join(
                f"\\rvstep{{{tex(p.title)}}}{{\\small\n{_blocks(p.blocks)}\\par}}" for p in panels
            )


def _code(code: doc.Code) -> str:
    lines = [f"\\rvlabel{{{_inline(code.label)}}}"] if code.label else []
    lines += [f"\\rvline{{{line}}}" for line in tex_lines(code.text) if code.text]
    if code.cut:
        lines.append(f"\\rvcut{{{tex(code.cut)}}}")
    lines += [f"\\rvline{{{line}}}" for line in tex_lines(code.end) if code.end]
    return "\n".join([r"\begingroup\rvcode", *lines, r"\endgroup\smallskip"])


def _note(note: doc.Note) -> str:
    tags = "".join(f" \\#{tex(tag)}" for tag in note.tags)
    about = f" on {_inline(note.about)}" if note.about else ""
    blocks = [*([doc.Code(note.quote)] if note.quote else []), *note_blocks(note.text)]
    return f"\\rvnote{{\\textbf{{Note}}{about}{tags}}}{{%\n{_blocks(blocks)}}}"


def _table(table: doc.Table) -> Iterator[str]:
    """A long table is set as several, since longtable refuses two columns."""
    if not table.rows:
        return
    lengths = [[_length(cell) for cell in row] for row in table.rows]
    widest = [max(column) for column in zip(*lengths, strict=True)]
    room = _room(table, widest)
    if table.caption:
        yield f"\\rvcaption{{{tex(table.caption)}}}"
    rows: list[Sequence[doc.Inline]] = []
    height = 0
    for row, row_lengths in zip(table.rows, lengths, strict=True):
        if height >= _LINES_IN_ONE_TABULAR:
            yield _tabular(table, rows, room)
            rows, height = [], 0
        rows.append(row)
        height += max(length // (room.get(column) or 999) + 1 for column, length in enumerate(row_lengths))
    yield _tabular(table, rows, room)


def _length(cell: doc.Inline) -> int:
    """In letters; a character shown by its code point takes the room of several."""
    return sum(1 if char < "\u0250" or "\u2010" <= char < "\u2800" else 6 for char in doc.plain(cell))


def _room(table: doc.Table, widest: list[int]) -> dict[int, int]:
    """The columns that wrap, with about how many letters fit in each."""
    long = {c: min(w, 60) for c, w in enumerate(widest) if w > _SHORT_COLUMN and c not in table.right}
    titles = [len(title) for title in table.header] or [0] * len(widest)
    fixed = sum(max(width, titles[column]) + 3 for column, width in enumerate(widest) if column not in long)
    if fixed + sum(widest[column] + 3 for column in long) <= _LINE_CHARS * 0.8:
        return {}
    free = max(_LINE_CHARS - fixed - 3 * len(long), 18 * len(long))
    return {column: max(free * width // sum(long.values()), 12) for column, width in long.items()}


def _tabular(table: doc.Table, rows: Sequence[Sequence[doc.Inline]], room: dict[int, int]) -> str:
    columns = "".join(
        f">{{\\raggedright\\arraybackslash}}p{{{room[column] / _LINE_CHARS:.2f}\\linewidth}}"
        if column in room
        else "lr"[column in table.right]
        for column in range(len(rows[0]))
    )
    lines = [f"\\rvtable{{\\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule"]
    if table.header:
        lines += [" & ".join(map(tex, table.header)) + r" \\", r"\midrule"]
    for row in rows:
        cells = " & ".join(_inline(cell, column in room) for column, cell in enumerate(row))
        lines.append(f"{{}}{cells} \\\\")  # The group keeps a rule from reading "(" as its argument.
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}"])
