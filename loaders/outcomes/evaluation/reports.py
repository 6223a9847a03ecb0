"""Test reports in CTRF's JSON and in JUnit's XML."""

import os
from xml.etree import ElementTree

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import FailedTest, TestReport
from reverpi_tui.forensics.patterns import regex
from reverpi_tui.forensics.runners.lines import failed_test, plain_lines
from reverpi_tui.forensics.runners.python import pytest_message
from reverpi_tui.forensics.shapes import as_str, dicts, dig
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.parsing import decode
from reverpi_tui.loaders.source import Source

_XML_DECLARATION = regex(r"\A\s*<\?xml[^>]*\?>")
_NOT_IN_XML = regex(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
_BY_PYTEST = regex(r"E {3}")


def read_report(file: Source) -> TestReport | None:
    """Read a CTRF or JUnit report; None for any other file. Raises `InputError` if damaged or too large."""
    is_ctrf = file.head.lstrip().startswith("{") and '"results"' in file.head and '"tests"' in file.head
    is_ctrf |= "ctrf" in file.path.name and file.path.suffix == ".json"
    if not is_ctrf and "<testsuite" not in file.head:
        return None
    with file.open() as report:
        cause = "it is larger than {}, the limit for a test report"
        limits.refuse_past(limits.MAX_REPORT_BYTES, os.fstat(report.fileno()).st_size, file.label, cause)
    return _ctrf(file) if is_ctrf else _junit(file)


def _ctrf(file: Source) -> TestReport | None:
    listed = dig(file.document(), "results", "tests")
    if not isinstance(listed, list):
        return None
    passed, failures = 0, []
    for test in dicts(listed):
        status = as_str(test.get("status")).strip().lower()
        if status == "failed":
            failures.append(_failure(*(as_str(test.get(key)) for key in ("name", "message", "trace"))))
        elif status == "passed":
            passed += 1
    return TestReport(file.path.name, passed, len(failures), tuple(failures))


def _junit(file: Source) -> TestReport:
    text = _NOT_IN_XML.sub("\ufffd", _XML_DECLARATION.sub("", decode(file.read())))
    if "<!ENTITY" in text.partition("<testsuite")[0]:
        raise InputError(file.label, "it defines XML entities, which could expand without bound")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(file.label, f"not valid XML ({error})") from None
    passed, failures = 0, []
    for case in root.iter("testcase"):
        fault = next((child for child in case if child.tag in ("failure", "error")), None)
        if fault is not None:
            failures.append(_failure(case.get("name", ""), fault.get("message", ""), fault.text or ""))
        elif case.find("skipped") is None:
            passed += 1
    return TestReport(file.path.name, passed, len(failures), tuple(failures))


def _failure(name: str, message: str, trace: str) -> FailedTest:
    """Describe a failed test. pytest's trace is preferred, as its plug-ins write a stock message."""
    lines = plain_lines(trace)
    said = pytest_message(lines) if any(map(_BY_PYTEST.match, lines)) else plain_lines(message) or lines
    return failed_test(name[:500], said, lines, loaded=message != "collection failure")
