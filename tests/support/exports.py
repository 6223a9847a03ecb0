"""Reads exported documents back the way their readers would."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

AWKWARD = "<script>alert(1)</script> ]]> `tick` a|b \\input{/no/such/file} 100% \x1b[31m \ud800 end"
AWKWARD_SHOWN = AWKWARD.replace("\x1b", "␛").replace("\ud800", "\\ud800")


def program(name):
    """Missing programs skip a test, except in CI, where nothing may go untested."""
    path = shutil.which(name)
    if path is None and not os.environ.get("CI"):
        pytest.skip(f"{name} is not installed")
    assert path, f"{name} is not installed"
    return path


class Page(HTMLParser):
    """The text that a reader sees, and every element."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._texts = [], [], []
        self.feed(html)
        self.close()

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._texts.append(" ")

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self._texts.append(data)

    @property
    def text(self):
        return "".join(self._texts)

    def values(self, name):
        return [value for key, value in self.attributes if key == name]


def page_of(path):
    """Markdown is rendered with raw HTML allowed, so that anything unescaped becomes an element."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        text = MarkdownIt("commonmark", {"html": True}).enable(["table", "strikethrough"]).render(text)
    return Page(text)


def text_of(path):
    return " ".join(page_of(path).text.split())


def compile_latex(path):
    """The text of the PDF, and the log."""
    command = [
        program("pdflatex"),
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-no-shell-escape",
        path.name,
    ]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=120)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert "Missing character" not in path.with_suffix(".log").read_text(errors="replace")
    text = subprocess.check_output([program("pdftotext"), "-raw", path.with_suffix(".pdf"), "-"]).decode()
    return " ".join(text.split()), log
