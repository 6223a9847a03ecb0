"""Installs the project outside the checkout, from a wheel and from a git URL, and runs each."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "benchmarks"))

from terminal import Terminal  # noqa: E402

TOP_LEVEL = "import importlib.metadata as m; print(*{file.parts[0] for file in m.files('reverpi-tui')})"


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd="/").stdout


def check(requirement: str | Path, folder: Path) -> None:
    run(sys.executable, "-m", "venv", folder)
    python, command = folder / "bin/python", folder / "bin/reverpi-tui"
    pip = [python, "-m", "pip", "--disable-pip-version-check", "install", "--quiet"]
    run(*pip, "--constraint", ROOT / "constraints.txt", requirement)
    installed = {
        name for name in run(python, "-c", TOP_LEVEL).split() if not name.endswith((".dist-info", ".."))
    }
    if installed != {"reverpi_tui"}:
        sys.exit(f"{requirement} installs {sorted(installed)}")
    run(command, "demo", "--out", folder / "demo")
    run(command, "pack", folder / "demo/run", "-o", folder / "run.db")
    for suffix in ("html", "md", "tex"):
        run(command, "export", folder / "run.db", "-o", folder / f"study.{suffix}")
    state = {f"XDG_{kind}_HOME": str(folder / kind) for kind in ("DATA", "CACHE")}
    for arguments, expected in (
        (["demo"], "277,168"),
        (["demo", "--campaign"], "12/15"),
        (["open", folder / "run.db"], "evidence ✓"),
    ):
        with Terminal([command, *arguments], state) as terminal:
            terminal.wait_for(expected)
    print(f"{requirement}: installs and runs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        run("git", "clone", "--quiet", ROOT, work / "clone")
        run(
            sys.executable,
            "-m",
            "pip",
            "--disable-pip-version-check",
            "wheel",
            "--quiet",
            "--no-deps",
            "--wheel-dir",
            work,
            work / "clone",
        )
        check(next(work.glob("*.whl")), work / "from-wheel")
        check(f"git+{ROOT.as_uri()}", work / "from-git")
