import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "docs/example.py"


def test_the_example_has_its_notes_and_replaces_an_earlier_build(tmp_path):
    write_case_study = runpy.run_path(str(EXAMPLE))["write_case_study"]
    write_case_study(tmp_path)
    built = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert (
        b"The turning point." in built["case-study.md"] and b"The turning point." in built["case-study.html"]
    )
    write_case_study(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == built
