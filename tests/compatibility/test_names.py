"""`names.txt` lists the functions and classes of d0e58c3 that still exist. Each must import as it did."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from reverpi_tui.moved import MOVED


def resolves(name):
    module, _, attribute = name.rpartition(".")
    return callable(getattr(import_module(module), attribute, None))


def test_every_released_name_imports_from_its_released_place():
    names = Path(__file__).with_name("names.txt").read_text().split()
    assert [name for name in names if not resolves(f"reverpi_tui.{name}")] == []


def test_a_renamed_class_is_the_same_class_under_both_names():
    from reverpi_tui.forensics.campaign.model import PairRow, Row

    assert Row is PairRow


def test_a_module_that_was_merged_away_still_imports_in_a_fresh_process():
    program = "from reverpi_tui.forensics.findings.loops import longest_loop as f; print(f.__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "longest_loop\n"


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from reverpi_tui.forensics.campaign.model import Nothing  # noqa: F401


def test_the_table_leads_only_to_places_that_need_no_forwarding_themselves():
    places = [place.rpartition(".") for names in MOVED.values() for place in names.values()]
    assert [(home, name) for home, _, name in places if name in MOVED.get(home, {})] == []
