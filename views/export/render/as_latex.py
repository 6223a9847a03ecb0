"""A document as LaTeX for pdflatex, whole or as a fragment that also fits one column of two."""

from collections.abc import Iterator, Sequence

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.render.latex_text import tex, tex_lines
from reverpi_tui.views.export.render.note_text import note_blocks
from reverpi_tui.views.export.render.pgfplots import render_pgfplots
from reverpi_tui.views.export.render.templating import environment
from reverpi_tui.views.kit.chart import COLOURS

_STYLES = {"strong": "textbf", "emphasis": "emph", "code": "texttt"}
_TONES = {"good": "rvgreen", "bad": "rvred", "warning": "rvorange", "muted": "rvgrey"}
_APOSTROPHE = regex(r"(?<=[a-z])'(?=[a-z]{1,2}\b)")
_SECTIONS = ("section", "subsection", "subsubsection")
_LINE_CHARS = 95
_SHORT_COLUMN = 24
_LETTER_POINTS = 4.6
_LINES_IN_ONE_TABULAR = 32
_CODE_LINES_ON_A_PAGE = 72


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
        source = tex(span.text if span.style == "code" else _APOSTROPHE.sub("’", span.text))
        if span.style == "break":
            source = "\\newline " if wraps else source
        elif span.style:
            source = f"\\{_STYLES[span.style]}{{{source}}}"
        parts.append(f"\\textcolor{{{_TONES[span.tone]}}}{{{{}}{source}}}" if span.tone else source)
    return "".join(parts)


def _blocks(blocks: Sequence[doc.Block], depth: int = 0) -> str:
    return "\n\n".join(_block(block, depth) for block in blocks)


def _block(block: doc.Block, depth: int) -> str:
    match block:
        case doc.Heading(text, level):
            return f"\\{_SECTIONS[level - 1 + depth]}*{{{tex(text)}}}"
        case doc.Paragraph(text, "warning"):
            return f"\\rvwarning{{{_inline(text)}}}"
        case doc.Paragraph(text, ""):
            return _inline(text)
        case doc.Paragraph(text, tone):
            size = r"\small" if tone == "muted" else ""
            return f"{{{size}\\leavevmode\\color{{{_TONES[tone]}}}{_inline(text)}\\par}}"
        case doc.Bullets([]):
            return ""
        case doc.Bullets(items, numbered):
            name = "enumerate" if numbered else "itemize"
            lines = "".join(f"\\item {_inline(item)}\n" for item in items)
            return f"\\begin{{{name}}}\\setlength{{\\itemsep}}{{0pt}}\n{lines}\\end{{{name}}}"
        case doc.Table():
            return "\n".join(_table(block))
        case doc.Code():
            return _code(block)
        case doc.SideBySide(left, right):
            return _beside(left, right)
        case doc.NoteBox():
            return _note(block)
        case doc.Figure(chart, caption):
            picture = f"\\rvfit{{{render_pgfplots(chart)}}}"
            content = f"\\centering\n{picture}\n\\caption{{{tex(caption)}}}"
            return f"\\begin{{figure}}[!htbp]\n{content}\n\\end{{figure}}"
        case doc.Slides():
            panels = block.by_column()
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


def _note(note: doc.NoteBox) -> str:
    tags = "".join(f" \\#{tex(tag)}" for tag in note.tags)
    about = f" on {_inline(note.about)}" if note.about else ""
    blocks = [*([doc.Code(note.quote)] if note.quote else []), *note_blocks(note.text)]
    return f"\\rvnote{{\\textbf{{{tex(note.label)}}}{about}{tags}}}{{%\n{_blocks(blocks)}}}"


def _beside(left: doc.Code, right: doc.Code) -> str:
    """Set two code blocks side by side, or stacked if tall, since a pair cannot break across pages."""
    if max(_height_in_half_width(left), _height_in_half_width(right)) > _CODE_LINES_ON_A_PAGE:
        return f"{_code(left)}\n{_code(right)}"
    return f"\\rvbeside{{{_code(left)}}}{{{_code(right)}}}"


def _height_in_half_width(code: doc.Code) -> int:
    lines = (code.text + code.end).split("\n")
    return sum(_length(line.expandtabs(4)) // (_LINE_CHARS // 2) + 1 for line in lines)


def _length(cell: doc.Inline) -> int:
    """The width of a cell in letters. A character shown by its code point takes the room of several."""
    return sum(1 if char < "\u0250" or "\u2010" <= char < "\u2030" else 8 for char in doc.plain(cell))


def _table(table: doc.Table) -> Iterator[str]:
    """A table as LaTeX. A long one is split into several, since longtable fails in a two-column layout."""
    if not table.rows:
        return
    titles = table.header or [""] * len(table.rows[0])
    lengths = [[_length(cell) for cell in row] for row in table.rows]
    widest = [max(*column, _length(title)) for title, *column in zip(titles, *lengths, strict=True)]
    wrapping, frame = _columns(table, widest)
    if table.caption:
        yield f"\\rvcaption{{{tex(table.caption)}}}"
    rows: list[str] = []
    height = 0
    for row, row_lengths in zip(table.rows, lengths, strict=True):
        if height >= _LINES_IN_ONE_TABULAR:
            yield _tabular(table, rows, frame)
            rows, height = [], 0
        cells = " & ".join(_inline(cell, column in wrapping) for column, cell in enumerate(row))
        rows.append(f"{{}}{cells} \\\\")  # The group keeps a rule from reading "(" as its argument.
        height += max((row_lengths[column] // room + 1 for column, room in wrapping.items()), default=1)
    yield _tabular(table, rows, frame)


def _columns(table: doc.Table, widest: list[int]) -> tuple[dict[int, int], tuple[str, str]]:
    """Lay out a table: about how many letters fit in each wrapping column, and the LaTeX environment."""
    kinds = ["r" if column in table.right else "l" for column in range(len(widest))]
    long = {
        c: min(width, 60) for c, width in enumerate(widest) if width > _SHORT_COLUMN and c not in table.right
    }
    if not long:
        return {}, ("tabular", f"{{@{{}}{''.join(kinds)}@{{}}}}")
    fixed = sum(width + 2 for column, width in enumerate(widest) if column not in long)
    least = fixed + _SHORT_COLUMN * len(long)
    shares = {column: width / sum(long.values()) for column, width in long.items()}
    for column, share in shares.items():
        kinds[column] = f">{{\\hsize={share * len(long):.3f}\\hsize\\raggedright\\arraybackslash}}X"
    room = {column: int((max(_LINE_CHARS, least) - fixed) * share) + 1 for column, share in shares.items()}
    least_width = f"{{\\rvwidth{{{least * _LETTER_POINTS:.0f}pt}}}}"
    return room, ("tabularx", f"{least_width}{{@{{}}{''.join(kinds)}@{{}}}}")


def _tabular(table: doc.Table, rows: list[str], frame: tuple[str, str]) -> str:
    name, arguments = frame
    header = ["{}" + " & ".join(map(tex, table.header)) + r" \\", r"\midrule"] if table.header else []
    lines = [f"\\rvtable{{\\begin{{{name}}}{arguments}", r"\toprule", *header, *rows, r"\bottomrule"]
    return "\n".join([*lines, f"\\end{{{name}}}}}"])
