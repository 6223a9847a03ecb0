"""Seeded fuzz of every loader, under a memory and a time cap: `python fuzz.py FORMAT ROUNDS FOLDER`.

Each input must give a recording that the summary can show, or an InputError.
"""

import json
import random
import resource
import signal
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

from reverpi_tui.fixtures.scenarios import write_scenario
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.track import tracks_of
from reverpi_tui.loaders.opening import load
from reverpi_tui.views.run.context import context_page
from reverpi_tui.views.run.step import step_page
from reverpi_tui.views.run.summary import summary_json, summary_page
from support import document_files, session_files
from support.examples import every_example

EXAMPLES = every_example()
FORMATS = ["reverpi", "gateway", "eval", *session_files.BUILDERS, *document_files.FORMATS, *EXAMPLES]
MEMORY_BYTES = 1 << 30
CPU_SECONDS_PER_INPUT = 10


def flip_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        data[start : start + chance.choice([0, 1, 40, len(data)])] = chance.randbytes(chance.randint(0, 2))
    return bytes(data)


def reshape(data, seed):
    value = json.loads(data)
    if not value:
        return data
    changed = session_files.mutate(
        [*(value if isinstance(value, list) else [value]), *[{"pad": 0}] * 12], seed
    )
    changed = [item for item in changed if not isinstance(item, dict) or "pad" not in item] or [{}]
    return json.dumps(changed if isinstance(value, list) else changed[0]).encode()


def edit_row(file, chance, seed):
    with closing(sqlite3.connect(file)) as database, suppress(sqlite3.Error, IndexError), database:
        [table] = chance.choice(
            database.execute("select name from sqlite_master where type='table'").fetchall()
        )
        column = chance.choice(database.execute(f"pragma table_info({table})").fetchall())[1]
        row, value = chance.choice(database.execute(f"select rowid, {column} from {table}").fetchall())
        junk = chance.choice([None, -1, 1e400, "", "x", b"\xff", "[]", "null"])
        value = (
            reshape(value.encode(), seed).decode()
            if str(value).startswith("{") and chance.random() < 0.8
            else junk
        )
        database.execute(f"update {table} set {column} = ? where rowid = ?", [value, row])


def originals(name, folder):
    """What to open, and the files that may be changed."""
    if name in ("reverpi", "gateway"):
        run = write_scenario("chat-completions" if name == "reverpi" else "gateway-only", folder)
        files = [file for pattern in ("*.json", "*.sqlite", "*/*.json") for file in sorted(run.glob(pattern))]
        return run, [file for file in files if "workspace" not in file.parts]
    file = folder / "input"
    if name in session_files.BUILDERS:
        session_files.rich_session(name).write(file)
    elif name in EXAMPLES:
        document_files.write(file, EXAMPLES[name].content())
    elif name == "eval":
        document_files.write(
            file, document_files.zip_bytes(document_files.eval_members(document_files.inspect_document()))
        )
    else:
        document_files.write(file, document_files.FORMATS[name]())
    return file, [file]


def damage(name, file, seed):
    chance, data = random.Random(seed), file.read_bytes()
    if name == "eval" or chance.random() < 0.3:
        file.write_bytes(flip_bytes(data, chance))
    elif file.suffix == ".sqlite":
        edit_row(file, chance, seed)
    elif name in session_files.BUILDERS or (name in EXAMPLES and b"}\n{" in data):
        records = [json.loads(line) for line in data.splitlines()]
        file.write_bytes(b"".join(session_files.to_lines(session_files.mutate(records, seed))))
    else:
        file.write_bytes(reshape(data, seed))


def show(recording):
    summary_json(recording)
    pages = [summary_page(recording)]
    for track in (track for run in recording.runs for track in tracks_of(run)):
        pages += [
            page(track, index) for index in range(len(track.steps) + 1) for page in (step_page, context_page)
        ]
    for page in pages:
        for unit in range(min(len(page), 12)):
            page.rows(unit, 80)


def count_opened(name, rounds, folder, before_each=lambda: None):
    path, files = originals(name, folder)
    opened = 0
    for seed in range(rounds):
        file = random.Random(seed).choice(files)
        clean = file.read_bytes()
        damage(name, file, seed)
        print(f"seed {seed}: {file.name}", file=sys.stderr, flush=True)
        before_each()
        with suppress(InputError):
            show(load(path))
            opened += 1
        file.write_bytes(clean)
    return opened


def main(name, rounds, folder):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    print(
        count_opened(
            name, rounds, folder, lambda: signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_INPUT)
        )
    )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
