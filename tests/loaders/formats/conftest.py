import pytest

from support.document_files import read, write


@pytest.fixture
def loaded(tmp_path):
    """Write a document, or bytes, and load it."""
    return lambda content, name="run.json": read(write(tmp_path / name, content))
