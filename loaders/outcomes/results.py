"""A results file: which tasks an evaluation found solved."""

from contextlib import suppress
from dataclasses import dataclass, field

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Endpoint
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.shapes import Json, as_dict, as_list, dig
from reverpi_tui.forensics.words import brief, listed
from reverpi_tui.loaders.reading.parsing import parse_or_none
from reverpi_tui.loaders.source import Source

TASK_REPORT = "report.json"
TEST_OUTPUT = "test_output.txt"
HARNESS_LOG = "run_instance.log"
TASK_FILES = (TASK_REPORT, TEST_OUTPUT, HARNESS_LOG)
"""What SWE-bench's evaluation writes in each task's folder."""

_REPORT = regex(r'\s*\{[^{]*"(?:resolved_instances"\s*:|resolved_ids"\s*:|resolved"\s*:\s*\[)')


@dataclass
class Results:
    verdicts: dict[tuple[str, str], Endpoint] = field(default_factory=dict)
    """The verdicts by task and epoch. The epoch is empty where the file has none."""
    empty_patches: set[str] = field(default_factory=set)
    """Tasks that were not evaluated because nothing was submitted."""
    details: dict[str, str] = field(default_factory=dict)
    """What a task's own report says of its tests."""

    @property
    def tasks(self) -> set[str]:
        return {task for task, _ in self.verdicts} | self.empty_patches


def read_results(file: Source) -> Results:
    """Read a SWE-bench report, an object of verdicts by task, or a table of tasks and verdicts."""
    report = as_dict(parse_or_none(file.read())) if file.head.lstrip().startswith("{") else {}
    if "resolved" in report and "patch_exists" in report:  # One task's report, named by its folder.
        report = {file.path.name.removesuffix(TASK_REPORT).rstrip(".") or file.path.parent.name: report}
    if results := _from_lists(report) or _from_tasks(report):
        return results
    # Every trajectory looks for reports beside it, and few need the readers of tables.
    from reverpi_tui.loaders.outcomes.verdict_table import read_verdicts

    return Results(read_verdicts(file, report))


def is_report(file: Source) -> bool:
    """Whether the file is a SWE-bench report of a whole run."""
    with suppress(InputError):
        return bool(_REPORT.match(file.head))
    return False


def results_within(side: Source) -> Source | None:
    """The only SWE-bench report at the top of a side's folder."""
    reports = list(filter(is_report, side.matching("*.json", side.path))) if side.path.is_dir() else []
    return reports[0] if len(reports) == 1 else None


def _from_lists(report: Json) -> Results | None:
    """Read a report that lists tasks by outcome.

    A task whose evaluation failed, or that is in no list, stays unknown.
    """

    def tasks(*keys: str) -> list[str]:
        return [task for key in keys for task in as_list(report.get(key)) if isinstance(task, str)]

    if not any(isinstance(report.get(key), list) for key in ("resolved_ids", "resolved")):
        return None
    failed, solved = tasks("unresolved_ids", "unresolved"), tasks("resolved_ids", "resolved")
    verdicts = {(task, ""): Endpoint.INCORRECT for task in failed}
    verdicts |= {(task, ""): Endpoint.CORRECT for task in solved}
    return Results(verdicts, set(tasks("empty_patch_ids", "no_generation")))


def _from_tasks(report: Json) -> Results | None:
    """Read a report that has an entry for each task. A task whose verdict is null stays unknown."""
    given = {task: as_dict(value).get("resolved", value) for task, value in report.items()}
    known = {task: solved for task, solved in given.items() if solved is not None}
    if not known or not all(solved in (0, 1) for solved in known.values()):
        return None
    results = Results()
    for task, solved in known.items():
        entry = as_dict(report[task])
        if entry.get("patch_is_None") or entry.get("patch_exists") is False:
            results.empty_patches.add(task)
        else:
            results.verdicts[task, ""] = Endpoint.CORRECT if solved else Endpoint.INCORRECT
        if not solved:
            results.details[task] = _failures(entry)
    return results


def _failures(report: Json) -> str:
    """Sentences that name the failing tests in a task's report.

    SWE-bench calls a patch unapplied whenever it cannot read the test log, so that is not passed on.
    """
    sentences = []
    for kind, words in (("FAIL_TO_PASS", "Still failing"), ("PASS_TO_PASS", "Newly failing")):
        if names := [brief(str(name), 100) for name in as_list(dig(report, "tests_status", kind, "failure"))]:
            sentences.append(f"{words}: {listed(names, 2)}.")
    return " ".join(sentences)
