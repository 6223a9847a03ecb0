import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from support.trees import copy_of, summary

PHASE_FILES = (
    "events.json",
    "phase.json",
    "study.json",
    "session.jsonl",
    "wire/index.json",
    "wire/000.response.bin",
)
DATABASES = ("archive", "projection", "sessions", "ledger")
FILES = [
    *(f"{name}.json" for name in ("PLAN", "TASK", "PUBLIC", "EXECUTOR", "summary", "tape", "boundary")),
    "accounting.sqlite",
    *("capture/events.json", "capture/phase.json"),
    *(f"projected/{name}" for name in PHASE_FILES),
    *(f"projected/gateway/{name}.sqlite" for name in DATABASES),
]
NEEDED = ("PLAN", "TASK", "summary", "tape", "boundary", "accounting", "events", "phase", "study")
DAMAGE = {
    "missing": Path.unlink,
    "empty": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "wrong shape": lambda file: file.write_bytes(b'[1, {"payload": 2}]'),
}


def matrix(names):
    """Every damage to every file. The quick run takes one damage for each file, in turn."""
    return [
        pytest.param(name, damage, marks=() if column == row % len(DAMAGE) else pytest.mark.slow)
        for row, name in enumerate(names)
        for column, damage in enumerate(DAMAGE)
    ]


def figures(found):
    [run] = found["runs"]
    keys = ("requests", "tokens", "calls", "other_archive_refusals", "replaced_at_first_request", "endpoint")
    return [{key: part[key] for key in keys} for part in (run["prefix"], *run["arms"].values())]


@pytest.mark.parametrize(("name", "damage"), matrix(FILES))
async def test_one_damaged_file_loses_no_request(everywhere, cli, scenario, tmp_path, name, damage):
    run = copy_of(scenario("chat-completions"), tmp_path)
    DAMAGE[damage](run / name)
    found = await everywhere(run)
    assert figures(found) == figures(summary(cli, scenario("chat-completions")))
    if Path(name).stem in NEEDED and (name, damage) != ("tape.json", "missing"):
        assert any(f"{name}: " in warning for warning in found["warnings"])


@pytest.mark.parametrize(("name", "damage"), matrix(DATABASES))
async def test_a_gateway_with_a_damaged_database(everywhere, cli, scenario, tmp_path, name, damage):
    run = copy_of(scenario("gateway-only"), tmp_path)
    DAMAGE[damage](run / f"{name}.sqlite")
    found = await everywhere(run, "--run", 1)
    assert found["totals"]["requests"] == summary(cli, scenario("gateway-only"))["totals"]["requests"]
    assert (found["totals"]["total_tokens"] is None) == (name == "ledger")
    assert bool(found["warnings"]) == (name in ("ledger", "projection"))


async def test_a_lost_phase_is_read_from_the_ledger(everywhere, scenario, tmp_path):
    run = copy_of(scenario("pathspec-util"), tmp_path)
    (run / "projected").rename(tmp_path / "elsewhere")
    found = await everywhere(run)
    projected = found["runs"][0]["arms"]["projected"]
    assert (projected["endpoint"], projected["tokens"], projected["quota_refusals"]) == ("cap", 237_629, None)
    assert "projected: no such folder" in found["warnings"][0]


async def test_a_locked_ledger_is_read_and_its_writer_goes_on(everywhere, cli, scenario, tmp_path):
    run = copy_of(scenario("no-boundary"), tmp_path)
    hold = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); d.execute('begin exclusive');"
    hold += "d.execute('delete from audit'); print(flush=True); input(); d.commit()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, run / "accounting.sqlite"], **pipes) as writer:
        writer.stdout.readline()
        found = await everywhere(run)
        writer.communicate(b"\n")
    assert (figures(found), found["warnings"]) == (figures(summary(cli, scenario("no-boundary"))), [])
    assert writer.returncode == 0
    assert sqlite3.connect(run / "accounting.sqlite").execute("select count(*) from audit").fetchone() == (0,)
