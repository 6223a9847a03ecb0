import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.fixtures.job import pytest_output
from reverpi_tui.forensics.runners import read_test_output
from reverpi_tui.forensics.runners.lines import LONGEST_LINE, plain_lines

CASES = """import unittest
class Tides(unittest.TestCase):
    def test_low(self):
        print("FAILED is only a word here")
    def test_mean(self):
        self.assertEqual(27, 2)
    def test_chain(self):
        try:
            {}["north"]
        except KeyError as error:
            raise LookupError("no such gauge") from error
"""
SYMPY = """pkg/tests/test_sum.py[3]
test_add ok
test_det F
test_inv E                                                       [FAIL]

________________________________________________________________________________
______________________ pkg/tests/test_sum.py:test_inv _______________________
  File "/testbed/pkg/tests/test_sum.py", line 9, in test_inv
    inverse(0)
ZeroDivisionError: singular

________________________________________________________________________________
 pkg/tests/test_sum.py:test_det 
  File "/testbed/pkg/tests/test_sum.py", line 4, in test_det
    assert det(5) == 0
AssertionError

 tests finished: 1 passed, 1 failed, 4 expected to fail, 
1 exceptions, in 0.10 seconds 
"""  # noqa: W291
JEST = """FAIL ./a.test.js
  ● Console

    console.log
  ● tides › mean

    expect(received).toBe(expected)

    Expected: 3

    > 1 | test('mean', () => {})
Summary of all failing tests
  ● tides › mean

    expect(received).toBe(expected)

    Expected: 3

    > 1 | test('mean', () => {})
Test Suites: 1 failed, 1 total
Tests:       1 failed, 4 passed, 5 total
"""
GO = """=== RUN   TestLow
--- PASS: TestLow (0.00s)
=== RUN   TestMean
=== RUN   TestMean/empty
    a_test.go:4: got 1, want 2
--- FAIL: TestMean (0.00s)
    --- FAIL: TestMean/empty (0.00s)
FAIL
FAIL\ttides\t0.004s
b/b_test.go:3:27: undefined: Gauge
FAIL\ttides/b [build failed]
"""
CARGO = """failures:

---- tests::mean stdout ----
thread 'tests::mean' panicked at {}
note: run with `RUST_BACKTRACE=1` environment variable to display a backtrace

failures:
    tests::mean

test result: FAILED. 2 passed; 1 failed; 0 ignored; 0 measured; 0 filtered out; finished in 0.00s
"""


def read(text):
    [report] = read_test_output(text)
    return report.passed, report.failed, {item.name: item.message for item in report.failures}


@pytest.mark.parametrize(
    "command",
    ["unittest -v", "pytest -rA --color=yes", pytest.param("pytest -q --tb=native", marks=pytest.mark.slow)],
)
def test_what_the_real_python_runners_print(tmp_path, command):
    (tmp_path / "test_tides.py").write_text(CASES)
    done = subprocess.run(
        [sys.executable, "-m", *command.split(), "test_tides.py"],
        cwd=tmp_path,
        env={"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    passed, failed, messages = read(done.stdout)
    assert (passed, failed) == (1, 2)
    assert {name.removeprefix("Tides."): message for name, message in messages.items()} == {
        "test_mean": "AssertionError: 27 != 2",
        "test_chain": "KeyError: 'north'\nLookupError: no such gauge",
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            SYMPY,
            (
                1,
                2,
                {"test_inv": "ZeroDivisionError: singular", "test_det": "assert det(5) == 0\nAssertionError"},
            ),
        ),
        (JEST, (4, 1, {"tides › mean": "expect(received).toBe(expected)\nExpected: 3"})),
        (
            GO,
            (
                1,
                2,
                {
                    "TestMean/empty": "a_test.go:4: got 1, want 2",
                    "tides/b": "b/b_test.go:3:27: undefined: Gauge",
                },
            ),
        ),
        (CARGO.format("src/lib.rs:1:5:\nlevels differ"), (2, 1, {"tests::mean": "levels differ"})),
        (CARGO.format("'too low', src/lib.rs:1:5"), (2, 1, {"tests::mean": "'too low', src/lib.rs:1:5"})),
        (
            "FAILED a.py::test_b[x - y] - ValueError: no\n1 failed, 2 passed in 0.1s",
            (2, 1, {"a.py::test_b[x - y]": "ValueError: no"}),
        ),
    ],
)
def test_each_runner(text, expected):
    assert read(text) == expected


def test_a_runner_that_never_got_to_its_summary_reports_nothing():
    assert read_test_output(pytest_output(1, ("test_a", "E   no")).rpartition("=" * 20 + " 1")[0]) == []


NAMES = st.from_regex(r"test_[a-z_]{1,12}[a-z]", fullmatch=True)
MESSAGES = st.from_regex(r"[A-Z][a-z]{1,8}Error: [a-z0-9 '=]{0,30}[a-z]", fullmatch=True)


@given(st.integers(1, 500), st.dictionaries(NAMES, MESSAGES, max_size=6), st.sampled_from(["\n", "\r\n"]))
def test_pytest_failures_are_read_back(passed, failures, line_end):
    text = pytest_output(
        passed, *((name, f">   call()\nE   {message}") for name, message in failures.items())
    )
    assert read(text.replace("\n", line_end).replace("E   ", "\x1b[31mE   ")) == (
        passed,
        len(failures),
        failures,
    )


@given(
    st.lists(st.sampled_from("\n".join([SYMPY, JEST, GO, CARGO, pytest_output(1, ("t", "E"))]).split("\n")))
)
def test_any_order_of_lines_is_read_without_a_negative_count(lines):
    assert all(min(report.passed, report.failed) >= 0 for report in read_test_output("\n".join(lines)))


@given(st.text(alphabet="ab \x1b[0m\n", max_size=50), st.integers(1, 200))
def test_no_line_is_longer_than_the_bound(text, times):
    assert all(len(line) <= LONGEST_LINE for line in plain_lines(text * times))


@pytest.mark.parametrize(
    "summary",
    ["test result: ok. 12345678901 passed; 1 failed", "tests finished: 12345678901 passed, 1 failed"],
)
def test_a_count_too_long_to_be_real_is_left_out(summary):
    assert read(summary) == (0, 1, {})
