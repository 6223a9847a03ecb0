import json
import math
from xml.etree import ElementTree

import orjson
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.finishing import finish
from reverpi_tui.views.export.redaction import Redactor
from reverpi_tui.views.export.render.escaping import printable
from reverpi_tui.views.export.render.latex_text import tex, tex_lines
from reverpi_tui.views.export.render.layout import ChartLayout
from reverpi_tui.views.export.writing import ExportOptions, write_document
from reverpi_tui.views.kit.chart import Axis, Band, Chart, Label, ReferenceLine, Series
from support.exports import AWKWARD, AWKWARD_SHOWN, compile_latex, page_of, text_of

_PIECES = [
    *"\\`*_[]()<>|~$#&!-+=.:{}%\"' \n\r\t1a中\x1b\x00\ud800\u202e",
    "```",
    "</pre>",
    "<b>",
    "&lt;",
    "\n\n",
]
texts = st.lists(st.sampled_from(_PIECES), min_size=1, max_size=12).map("".join)


def everywhere(text):
    """A document with the text in each place that takes one, outside notes and figures."""
    code = doc.Code(text, text, folded=True)
    blocks = [
        doc.Heading(text, 2),
        doc.Paragraph(text),
        doc.Paragraph([doc.Phrase(text, "strong"), " ", doc.Phrase(text, "code", link="here")], "warning"),
        doc.Bullets([text]),
        doc.Table([text, "b"], [[text, doc.Phrase(text, "code")]], caption=text),
        doc.SideBySide(doc.Code(text, text), doc.Code("other")),
        doc.Slides([doc.Slide(text, [doc.Panel(text, [code], "here"), None])]),
        doc.NoteBox("note", tags=[text], quote=text),
    ]
    return doc.Document(text, blocks, text)


def write(folder, document, suffix, **options):
    return write_document(document, folder / f"out{suffix}", ExportOptions(force=True, **options)).files[0]


def squeezed(text):
    return "".join(text.split())


@pytest.mark.parametrize("suffix", [".html", ".md"])
@given(texts)
@example(AWKWARD)
@example("1. a")
@example("---")
@example("[a](http://example.invalid) ![b](c)")
def test_any_text_stays_text(tmp_path, suffix, text):
    text = f"{text}@"
    page = page_of(write(tmp_path, everywhere(text), suffix))
    harmless = page_of(write(tmp_path, everywhere("harmless@"), suffix))
    assert page.tags == harmless.tags
    assert squeezed(page.text) == squeezed(harmless.text).replace("harmless@", squeezed(printable(text)))


@pytest.mark.parametrize("suffix", [".html", ".md"])
@given(texts)
def test_a_note_can_only_add_formatting(tmp_path, suffix, text):
    document = doc.Document("t", [doc.NoteBox(f"{text}\n\n{text}"), doc.Heading("after")])
    page = page_of(write(tmp_path, document, suffix))
    bare = page_of(write(tmp_path, doc.Document("t", [doc.NoteBox(""), doc.Heading("after")]), suffix))
    formatting = {"p", "em", "strong", "code", "pre", "div", "ul", "ol", "li"}
    assert [tag for tag in page.tags if tag not in formatting] == [
        t for t in bare.tags if t not in formatting
    ]


@pytest.mark.parametrize("suffix", [".html", ".md"])
def test_a_note_keeps_its_markdown_but_loads_nothing(tmp_path, suffix):
    note = doc.NoteBox(
        "It **stalls**.\n\n- one\n- two\n\n```\nx < y\n```\n\n![p](http://example.invalid/p.png)"
    )
    path = write(tmp_path, doc.Document("t", [note]), suffix)
    assert {"strong", "ul", "pre"} <= set(page_of(path).tags)
    assert "img" not in page_of(path).tags
    assert "It stalls. one two x < y ![p](http://example.invalid/p.png)" in text_of(path)


def test_a_deeply_nested_note_loses_no_words(tmp_path):
    assert "bottom" in text_of(
        write(tmp_path, doc.Document("t", [doc.NoteBox(">" * 300 + " bottom")]), ".html")
    )


def test_json_is_read_by_a_strict_parser(tmp_path):
    document = doc.Document("t", [doc.Code(AWKWARD + "\x9b")], data={"ratio": math.nan, AWKWARD: 1})
    content = write(tmp_path, document, ".json").read_bytes()
    value = orjson.loads(content)
    assert value["document"][0] == {"type": "Code", "text": AWKWARD.replace("\ud800", "\\ud800") + "\x9b"}
    assert value["ratio"] is None
    assert not {"\x1b", "\x9b"} & set(content.decode())


def charts(text):
    line = Series(text, [(0, 0), (1, 4e9), (2, math.nan), (3, 5e9)], shape="dot")
    dots = Series("fitting", [(0.25, 0), (2.4, 1), (0, 2)], stroke="", shape="plus")
    return [
        Chart(
            Axis(text),
            Axis(text),
            [line],
            [ReferenceLine(text, 2)],
            [Band(text, 0, 1)],
            [Label(text, (1, 4e9))],
        ),
        Chart(Axis("ratio", log=True), Axis(names=[text, "b", "zero"]), [dots], [ReferenceLine("equal", 1)]),
        Chart(
            Axis(whole=True), Axis(whole=True), [Series(text, [(0, 0), (3, 2), (12, 8)]), Series("none", [])]
        ),
        Chart(Axis("nothing to draw", log=True), Axis(), []),
    ]


def test_each_figure_is_a_well_formed_svg_beside_the_markdown(tmp_path):
    figures = [doc.Figure(chart, AWKWARD) for chart in charts(AWKWARD)]
    path = write(tmp_path, doc.Document("t", figures), ".md")
    pictures = [ElementTree.parse(tmp_path / name).getroot() for name in page_of(path).values("src")]
    assert len(pictures) == 4
    assert all(AWKWARD_SHOWN in "".join(picture.itertext()) for picture in pictures)


@given(st.lists(st.floats(-1e15, 1e15), max_size=6), st.booleans(), st.booleans())
def test_every_point_and_tick_lies_in_the_plot(values, log, from_zero):
    axis = Axis(log=log, from_zero=from_zero)
    series = Series("", [(value, value) for value in values])
    layout = ChartLayout(Chart(axis, axis, [series]))
    assert len(layout.x.ticks) <= 14
    for x, y in map(layout.at, [*layout.points(series), *((tick, tick) for tick, _ in layout.x.ticks)]):
        assert layout.plot.left - 0.1 <= x <= layout.plot.right + 0.1
        assert layout.plot.top - 0.1 <= y <= layout.plot.bottom + 0.1


def test_latex_sets_everything_as_text_in_two_columns(tmp_path):
    text = f"{AWKWARD} 中文 é --x ^^5c"
    whole = everywhere(text)
    long = [
        doc.Table(["n", "text"], [[str(row), "word " * 30] for row in range(40)]),
        doc.NoteBox("x" * 9_000),
    ]
    blocks = [*whole.blocks, doc.NoteBox(text), *long, *(doc.Figure(chart, text) for chart in charts(text))]
    fragment = write(tmp_path, doc.Document(text, blocks, text), ".tex", fragment=True)
    source = fragment.read_text(encoding="ascii")
    assert "documentclass" not in source
    needs = source.splitlines()[1].removeprefix("%")
    paper = tmp_path / "paper.tex"
    paper.write_text(
        rf"\documentclass[twocolumn]{{article}}{needs}\begin{{document}}\input{{out}}\end{{document}}"
    )
    shown = squeezed(compile_latex(paper)[0])
    expected = squeezed(text).replace("\ud800", "\\ud800")
    for char in "\x1b中文":
        expected = expected.replace(char, f"[U+{ord(char):04X}]")
    assert shown.count(expected) >= 10
    assert "x" * 500 in shown


@given(st.text(st.characters(), max_size=60))
def test_latex_source_is_printable_ascii_with_balanced_braces(text):
    for source in (tex(text), *tex_lines(text)):
        assert source.isascii() and source.isprintable()
        bare = source.replace("\\{", "").replace("\\}", "")
        assert bare.count("{") == bare.count("}")


@given(st.lists(st.integers(0, 400), max_size=30), st.integers(1, 12), st.booleans())
def test_shortening_says_exactly_what_it_left_out(lengths, lines, keep_end):
    text = "\n".join(chr(97 + index % 26) * length for index, length in enumerate(lengths))
    [code] = finish(doc.Document("", [doc.Code(text, "", lines, keep_end)]), Redactor()).blocks
    assert text.startswith(code.text) and text.endswith(code.end)
    missing = len(text) - len(code.text) - len(code.end)
    assert missing >= 0 and bool(missing) == bool(code.cut)
    assert not missing or f"{missing:,} of {len(text):,} characters" in code.cut
    assert len(code.text) + len(code.end) <= (lines + 1) * 100


def test_a_shortened_span_is_marked(tmp_path):
    path = write(tmp_path, doc.Document("t", [doc.Paragraph(doc.Phrase("abcdef", limit=3))]), ".json")
    assert json.loads(path.read_text())["document"][0]["text"]["text"] == "abc[…]"
