import shutil
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "docs/example/build.py"


def test_the_check_passes_after_a_build_and_fails_after_an_edit(tmp_path):
    script = shutil.copy(SCRIPT, tmp_path)

    def build(*arguments):
        return subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True)

    (tmp_path / "old.svg").touch()
    assert build().returncode == 0
    assert not (tmp_path / "old.svg").exists()
    assert build("--check").returncode == 0
    (tmp_path / "case-study.md").write_text("edited")
    result = build("--check")
    assert (result.returncode, result.stderr.split(". Run")[0]) == (1, "Out of date: case-study.md")
