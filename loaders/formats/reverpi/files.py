"""Reads a run's files one by one, so that a damaged one costs a warning and not the run."""

from collections.abc import Iterator
from contextlib import contextmanager

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.shapes import Json
from reverpi_tui.loaders.source import Source


@contextmanager
def tolerating(source: Source, consequence: str = "") -> Iterator[None]:
    """Turn an unreadable file into a warning that says what is lost by it."""
    try:
        yield
    except InputError as error:
        detail = f"{error.cause}; {consequence}" if consequence else error.cause
        source.warnings.append(Problem(error.file, "read", detail))


def read_object(folder: Source, name: str, consequence: str = "", *, optional: bool = False) -> Json:
    """A JSON object of the run, or an empty one after a warning."""
    with tolerating(folder, consequence):
        file = folder.inside(name)
        if optional and not folder.has(name):
            return {}
        value = file.document()
        if not isinstance(value, dict) or not value:
            raise InputError(file.label, "not a JSON object with the expected fields")
        return value
    return {}
