import json

import pytest

from reverpi_tui.fixtures.job import JobReply, absent, failed_download, pytest_output, shell, write
from reverpi_tui.forensics.findings import findings
from reverpi_tui.loaders.opening import load
from reverpi_tui.loaders.reading import limits
from support.document_files import inspect_of, inspect_sample
from support.jobs import explained, put, swe_report, swe_run, trial

FAILING = pytest_output(2, ("TestMean.test_low[a::b]", "E   assert 1 == 2"))
CODE = write("/app/tides.py", "def mean(levels):\n    return sum(levels) / len(levels)\n")


def verifier(path):
    return explained(path).diagnosis.verifier


def crash(file, line, error):
    return f'Traceback (most recent call last):\n  File "{file}", line 2, in mean\n    {line}\n{error}\n'


def not_collected(*trace):
    lines = ["==== ERRORS ====", "____ ERROR collecting test_a.py ____", *trace, "==== 1 error in 0.1s ===="]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("output", "state", "gist"),
    [
        (FAILING, "ran", "assert 1 == 2"),
        ("curl: (7) Failed to connect to localhost\n" + FAILING, "ran", "assert 1 == 2"),
        (failed_download("(6) no host"), "broken", "uvx: command not found"),
        (failed_download("(6) no host") + "FAIL: tests did not pass\n", "broken", "uvx: command not found"),
        ("E: Unable to locate package expect\n", "broken", "E: Unable to locate package expect"),
        ("Get:1 bookworm InRelease\nUnpacking curl\n", "broken", "Get:1 bookworm InRelease"),
        (crash("/tests/judge.py", "ask()", "AuthenticationError: 401"), "broken", "AuthenticationError: 401"),
        (not_collected("E   ModuleNotFoundError: No module named 'numpy'"), "broken", "ModuleNotFoundError"),
        ("==== no tests ran in 0.01s ====", "broken", "no tests ran"),
        (
            not_collected("E   ImportError: cannot import name 'mean' from 'tides' (/app/tides.py)"),
            "ran",
            "Import",
        ),
        (crash("/app/tides.py", "return sum(levels) / len(levels)", "TypeError: no"), "ran", "TypeError: no"),
        (
            crash("/tests/check.py", "assert low < 2", "AssertionError"),
            "ran",
            "AssertionError: assert low < 2",
        ),
        ("curl: (7) Failed to connect to localhost\nFAIL: the server is down\n", "ran", "FAIL: the server"),
        (
            "  AssertionError [ERR_ASSERTION]: 1 == 2\n  1 passing (11ms)\n  1 failing\n",
            "ran",
            "AssertionError",
        ),
        ("Score: 0.0\n", "ran", "Score: 0.0"),
        ("", "ran", ""),
    ],
)
def test_whether_the_verifier_judged_the_work(tmp_path, output, state, gist):
    found = verifier(trial(tmp_path, CODE, "Done.", output=output))
    assert found.state == state
    assert found.gist.startswith(gist) and bool(found.gist) == bool(gist)


def test_a_test_goes_by_its_own_name(tmp_path):
    found = verifier(trial(tmp_path, "Done.", output=FAILING))
    assert ([item.name for item in found.failures], found.passed) == (["test_low[a::b]"], 2)


def test_a_broken_verifier_keeps_the_verdict_and_says_that_it_judged_nothing(tmp_path):
    place = trial(
        tmp_path, shell("false", "no", is_error=True), JobReply(), output=failed_download("(6) no host")
    )
    explanation = explained(place)
    assert explanation.track.arm.ending.endpoint == "incorrect"
    assert explanation.headline.startswith("The run was never judged, though it is scored as failed.")
    assert explanation.suspects and all(suspect.weak for suspect in explanation.suspects)
    assert findings(explanation.track.run)[0].kind == "verifier_broken"


def test_a_breakage_that_shows_only_in_the_result_or_the_trials_log(tmp_path):
    timeout = ("VerifierTimeoutError", "Verifier execution timed out after 9 seconds")
    late = explained(trial(tmp_path / "a", "Done.", output=pytest_output(6), reward=None, exception=timeout))
    assert (late.diagnosis.verifier.state, late.diagnosis.stopping.stop) == ("broken", "claimed_success")
    assert "6 passed" in late.diagnosis.verifier.notes[0]
    log = {"trial.log": "Trial tides__0000001 failed: No reward file found at verifier/reward.txt\n"}
    second = trial(tmp_path / "b", "Done.", reward=None, exception=("AgentTimeoutError", "late"), files=log)
    assert verifier(second).messages == ["No reward file found at verifier/reward.txt"]
    assert (
        verifier(trial(tmp_path / "c", reward=None, exception=("RuntimeError", "no image"))).state == "absent"
    )


CTRF = {"results": {"tests": [{"name": "a.py::test_low", "status": "passed"}, {"name": "a.py::test_mean"}]}}
CTRF["results"]["tests"][1] |= {"status": "failed", "message": "It failed", "trace": "def t():\nE   höher"}
JUNIT = """<?xml version="1.0" encoding="utf-8"?><testsuites><testsuite><testcase name="test_low"/>
<testcase name="x"><skipped/></testcase><testcase name="test_mean"><failure message="höher">at 1</failure>
</testcase></testsuite></testsuites>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ctrf.json", json.dumps(CTRF, indent=1)),
        ("results.xml", JUNIT),
        ("test-stdout.txt", pytest_output(1, ("test_mean", "E   höher"))),
    ],
)
def test_reports_and_logs_however_they_were_saved(tmp_path, name, text, encoding):
    files = {f"verifier/{name}": text.replace("\n", "\r\n").encode(encoding)}
    found = verifier(trial(tmp_path, "Done.", files=files))
    assert (found.passed, [(item.name, item.message) for item in found.failures]) == (
        1,
        [("test_mean", "höher")],
    )


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("ctrf.json", '{"results": {"tests": [', "cut off"),
        ("a.xml", "<testsuite><testcase>", "not valid XML"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><testsuite/>', "entities"),
        ("test-stdout.txt", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "LFS pointer"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_and_is_no_breakage(tmp_path, name, text, cause):
    found = verifier(trial(tmp_path, "Done.", files={f"verifier/{name}": text}))
    assert found.state == "ran"
    assert f"{name} is not read" in found.notes[-1] and cause in found.notes[-1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_only_the_ends_of_a_long_log_are_read(tmp_path, encoding):
    padding = ("é" * 999 + "\n") * ((limits.LOG_START_BYTES + limits.LOG_END_BYTES) // 1_900)
    explanation = explained(
        trial(tmp_path, "Done.", files={"verifier/test-stdout.txt": (padding + FAILING).encode(encoding)})
    )
    found = explanation.diagnosis.verifier
    assert found.messages == ["assert 1 == 2"]
    assert "in the middle of test-stdout.txt are not read" in found.notes[0]
    assert "\ufffd" not in explanation.diagnosis.evaluation.outputs[0].text


def test_a_link_among_the_verifiers_files_is_not_followed(tmp_path):
    put(tmp_path, {"secret.txt": FAILING})
    place = trial(tmp_path, "Done.")
    (place / "verifier").mkdir()
    (place / "verifier/test-stdout.txt").symlink_to(tmp_path / "secret.txt")
    assert verifier(place).failures == ()


@pytest.mark.parametrize(
    ("trace", "missing"),
    [
        (absent("/app/mean.txt")[1], ["/app/mean.txt"]),
        (
            "E   AssertionError: no mean\nE   assert False\nE    +  where False = exists()\n"
            "E    +    where exists = PosixPath('/app/mean.txt').exists",
            ["/app/mean.txt"],
        ),
        ("E   ModuleNotFoundError: No module named 'tides'", ["tides.py"]),
        ("E   FileNotFoundError: [Errno 2] No such file or directory: '/app/other.txt'", []),
        ("E   AssertionError: /app/mean.txt has the wrong value", []),
        ("E   Failed: The module is not found. Did you run tides.py?", []),
    ],
)
def test_a_missing_file_is_one_that_the_task_names(tmp_path, trace, missing):
    assert verifier(trial(tmp_path, "Done.", output=pytest_output(0, ("test_a", trace)))).missing == missing


def test_a_file_that_the_run_was_given_is_not_missing_work(tmp_path):
    read = JobReply("", "read", {"path": "/app/mean.txt"}, "4")
    assert (
        verifier(trial(tmp_path, read, "Done.", output=pytest_output(0, absent("/app/mean.txt")))).missing
        == []
    )


TASK = "pkg__pkg-1"
SET_UP = "+ git diff\n+1 failed in 0.1s\n1 failed in 0.1s\n+ git apply -v -\n{}+ pytest -rA\n"


def test_only_the_failures_that_swe_benchs_report_counts(tmp_path):
    log = pytest_output(3, ("test_network", "E   OSError: down"), ("T.test_mean", "E   assert 1 == 2"))
    report = swe_report(TASK, ["tests/a.py::T::test_mean"])
    found = verifier(swe_run(tmp_path, report=report, test_output=SET_UP.format("") + log))
    assert found.messages == ["assert 1 == 2"]
    assert found.notes == ["1 other test fails in the log, and the report does not count that."]


def test_a_report_that_contradicts_its_log(tmp_path):
    report = swe_report(TASK, ["tests/a.py::test_mean"])
    explanation = explained(swe_run(tmp_path, report=report, test_output=pytest_output(3)))
    assert "The report lists 1 as failing (test_mean), but no test fails in the log." in explanation.headline


@pytest.mark.parametrize(
    ("logs", "line"),
    [
        (
            {
                "test_output": SET_UP.format("error: t.py: already exists in working directory\n")
                + "Ran 3 tests in 0s\nOK"
            },
            "error: t.py: already exists in working directory",
        ),
        (
            {"test_output": SET_UP.format("") + "Timeout error: 7 seconds exceeded."},
            "Timeout error: 7 seconds",
        ),
        (
            {"run_instance": "2024-07-25 22:14:04,037 - INFO - >>>>> Patch Apply Failed:\n"},
            "Patch Apply Failed",
        ),
        (
            {"run_instance": "2024-07-25 22:14:04,037 - ERROR - Error in evaluating model\n"},
            "Error in evaluating",
        ),
        (
            {
                "report": {
                    TASK: {"patch_exists": True, "patch_successfully_applied": False, "resolved": False}
                }
            },
            "patch_successfully_applied",
        ),
        (
            {
                "report": swe_report(TASK, ["a"], []),
                "test_output": crash("/testbed/pkg/gauge.py", "np.Inf", "E: gone").replace(
                    "line 2, in mean", "line 90, in <module>"
                ),
            },
            "E: gone",
        ),
    ],
)
def test_an_evaluation_that_broke_is_explained_with_or_without_a_verdict(tmp_path, logs, line):
    found = verifier(swe_run(tmp_path, **logs))
    assert found.state == "broken" and line in found.messages[0]


def test_a_patch_that_crashes_the_runner_was_judged(tmp_path):
    log = crash("/testbed/pkg/gauge.py", "return readings", "RuntimeError: no").replace("line 2", "line 7")
    explanation = explained(swe_run(tmp_path, report=swe_report(TASK, ["a"], []), test_output=log))
    assert explanation.diagnosis.verifier.state == "ran"
    assert explanation.suspects[0].text.startswith("It wrote line 7 of pkg/gauge.py")


def test_a_solved_run_is_not_explained_whatever_its_log_holds(tmp_path):
    [run] = load(swe_run(tmp_path, report=swe_report(TASK), test_output=FAILING)).runs
    assert run.arms["main"].ending.endpoint == "correct"
    assert "verifier_broken" not in [finding.kind for finding in findings(run)]


@pytest.mark.parametrize(
    ("explanation", "message"),
    [(FAILING, "assert 1 == 2"), ("The count is off by one.", "The count is off by one.")],
)
def test_an_inspect_scorers_explanation(tmp_path, explanation, message):
    sample = inspect_sample(scores={"check": {"value": "I", "explanation": explanation}})
    found = verifier(put(tmp_path, {"log.json": inspect_of(sample)}) / "log.json")
    assert (found.state, found.messages) == ("ran", [message])
