"""A number meets its noun in `words.counted`, so that nothing ever reads "1 requests"."""

import ast
import re
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PLURAL = re.compile(r" (?:(?:more|other|earlier|later|history|tool) )?([a-z]+[^\Wsui]s)\b")
VERBS = {"was", "has", "its", "does", "exists", "fails", "uses", "changes"}


def bare_plurals(source):
    for text in ast.walk(ast.parse(source)):
        for value, after in pairwise(text.values if isinstance(text, ast.JoinedStr) else ()):
            if isinstance(value, ast.FormattedValue) and isinstance(after, ast.Constant):
                found = PLURAL.match(after.value)
                if found and found[1] not in VERBS:
                    yield f"{text.lineno}: {ast.unparse(value.value)}{found[0]}"


def test_the_check_finds_a_bare_plural():
    assert list(bare_plurals('f"{n:,} more requests, {name} has {m} left"')) == ["1: n more requests"]


@pytest.mark.parametrize("folder", ["views", "tui"])
def test_no_number_stands_before_a_fixed_plural(folder):
    files = [file for file in (ROOT / folder).rglob("*.py") if file.parent != ROOT / "views/campaign"]
    assert [f"{file}:{found}" for file in files for found in bare_plurals(file.read_text())] == []
