"""Seeded single edits. Each must fail verification, and the report must name the edited file."""

import os
import random
import shutil

import pytest

from reverpi_tui.loaders.opening import load, open_source
from reverpi_tui.loaders.verify import verify
from support.evidence_edits import EDITS
from support.rounds import slow, slow_except

ROUNDS = int(os.environ.get("REVERPI_MUTATIONS", "1"))
# These can change a fact that only two files record. Nothing says which is right, so both are named.
MAY_TIE = {"wire request, rehashed", "ledger payload hash", "summary phase", "study"}


def check_edit(original, run, name, seed):
    """Leaves the copy as it was."""
    edited = EDITS[name](run, random.Random(f"{original.parent.name}/{name}/{seed}"))
    report = verify(open_source(run))
    opens = bool(load(run).runs)
    for path in (edited, edited.with_name("index.json")):
        pristine = original / path.relative_to(run)
        shutil.copyfile(pristine, path) if pristine.exists() else path.unlink(missing_ok=True)
    named = {problem.file for problem in report.problems}
    assert opens
    assert str(edited) in named, f"seed {seed}"
    assert len(named) <= (2 if name in MAY_TIE else 1), f"seed {seed}: {sorted(named)}"


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    made = {}

    def copy(run):
        if run not in made:
            made[run] = shutil.copytree(run, tmp_path_factory.mktemp("mutated") / "run")
        return made[run]

    return copy


@pytest.mark.parametrize("name", slow_except(EDITS, *list(EDITS)[::3]))
@pytest.mark.parametrize("case", ["chat-completions", slow("quota-flag-fixed")])
def test_an_edit_to_a_recorded_run_names_that_file(scenario, copies, case, name):
    for seed in range(ROUNDS):
        check_edit(scenario(case), copies(scenario(case)), name, seed)


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_to_a_sample_names_that_file(samples, copies, name):
    for seed in range(ROUNDS):
        run = samples / "cases" / ("chat-completions", "pathspec-util")[seed % 2] / "run"
        check_edit(run, copies(run), name, seed)
