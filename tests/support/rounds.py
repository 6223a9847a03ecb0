"""Long rounds and big matrices: a short form for every run, and the rest for `--slow`."""

import os

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(cases, *quick):
    """The cases of a matrix, of which `quick` stand for the others."""
    assert all(case in cases for case in quick)
    return [case if case in quick else slow(*case if isinstance(case, tuple) else [case]) for case in cases]


def fuzz_rounds(default):
    return int(os.environ.get("REVERPI_FUZZ_ROUNDS", default))


def short_and_long(short, long):
    """Runs a seeded fuzz twice, with `rounds` as its length."""
    return pytest.mark.parametrize("rounds", [short, slow(fuzz_rounds(long))], ids=["short", "long"])
