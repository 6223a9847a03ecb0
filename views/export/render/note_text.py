"""A note's Markdown as blocks of the document, so that it can add emphasis and lists but no markup."""

from collections.abc import Iterator
from typing import Literal

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from reverpi_tui.views.export.document import Bullets, Code, Paragraph, Phrase

_Style = Literal["", "strong", "emphasis"]
_STYLES: dict[str, _Style] = {
    "strong": "strong",
    "em": "emphasis",
    "heading": "strong",
    "blockquote": "emphasis",
}
_RULES = ["heading", "list", "fence", "blockquote", "emphasis", "backticks", "newline"]
"""What a note may use. HTML, links and images stay as they were typed."""


def note_blocks(markdown: str) -> list[Paragraph | Bullets | Code]:
    parser = MarkdownIt("zero", {"maxNesting": 100}).enable(_RULES)
    tokens = parser.parse(markdown.replace("\0", "␀"))
    if any(token.level > 20 for token in tokens):
        return [Code(markdown)]  # The parser drops what lies deeper than its limit.
    return [_block(node) for node in SyntaxTreeNode(tokens).children]


def _block(node: SyntaxTreeNode) -> Paragraph | Bullets | Code:
    if node.type == "fence":
        return Code(node.content, node.info) if node.content else Paragraph(node.markup + node.info)
    if node.type in ("bullet_list", "ordered_list"):
        items = [list(_spans(item, "")) for item in node.children]
        if node.attrs.get("start", 1) == 1:
            return Bullets(items, numbered=node.type == "ordered_list")
        return Bullets([[f"{item.info}. ", *text] for item, text in zip(node.children, items, strict=True)])
    return Paragraph(list(_spans(node, "")))


def _spans(node: SyntaxTreeNode, style: _Style) -> Iterator[Phrase]:
    if node.type == "text":
        yield Phrase(node.content, style)
    elif node.type in ("code_inline", "fence"):
        yield Phrase(f"{node.markup}{node.content}{node.markup}", "code")
    elif node.type in ("softbreak", "hardbreak"):
        yield Phrase(" ")
    for index, child in enumerate(node.children):
        if child.type == "list_item":
            yield Phrase(f" {child.info}{child.markup} ")
        elif index and child.type in ("paragraph", "heading", "fence", "blockquote"):
            yield Phrase(" ")
        yield from _spans(child, _STYLES.get(node.type, style))
