"""What `fork` and `bisect` share: reading the original, where trials run, and asking for confirmation."""

import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from shlex import join, quote
from typing import TYPE_CHECKING, Any, NoReturn

import click

from reverpi_tui.cli.common import say, together, warn
from reverpi_tui.cli.tapping import announce
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import sha256
from reverpi_tui.forensics.shapes import Json, as_str
from reverpi_tui.forensics.words import listed
from reverpi_tui.loaders.formats import tap
from reverpi_tui.loaders.formats.tap.tape import Tape, TapedArm, read_tape
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.source import Source
from reverpi_tui.recorder.gateway.checking import as_a_shell_says
from reverpi_tui.recorder.workspace import places
from reverpi_tui.recorder.workspace.states import State, git_dir_of, top_of
from reverpi_tui.recorder.workspace.store import StateStore
from reverpi_tui.store.config import user_folder

if TYPE_CHECKING:
    from reverpi_tui.recorder.gateway.trials import Trials

_PRINTED = "printed"

trial_options = together(
    click.option("--arm", "arm_name", metavar="ARM", help="Where DIR is itself a fork: the arm to fork."),
    click.option(
        "--jobs",
        type=click.IntRange(1, 64),
        default=1,
        metavar="N",
        help="Trials at once, each in a private copy.",
    ),
    click.option(
        "--in-place", is_flag=True, help="Run in the workspace itself, even where bubblewrap works."
    ),
    click.option(
        "--reset",
        metavar="COMMAND",
        help="A shell command to run before each trial, in place of the kept state.",
    ),
    click.option(
        "--may-differ",
        metavar="GLOB",
        multiple=True,
        help="Files that need not equal the original's at the fork.",
    ),
    click.option(
        "--max-drift",
        type=click.FloatRange(0, 1),
        default=0,
        metavar="SHARE",
        help="How much of a replayed message may differ beyond times, temporary names and ids.  [default: 0]",
    ),
    click.option("-y", "--yes", is_flag=True, help="Do not ask before the agent runs."),
)


def read_whole_tape(path: str | Path) -> tuple[Source, Tape]:
    """Read the tape at a path. Raises `InputError` unless it is a tape with an intact hash chain."""
    source = open_source(path)
    source = source.inside(tap.FILE) if source.has(tap.FILE) else source
    if not tap.sniff(source):
        raise InputError(path, "is no tape. Only a run that `reverpi-tui tap` recorded can be forked")
    tape = read_tape(source)
    if tape.problems:
        raise InputError(tape.problems[0].file, f"line {tape.problems[0].line}: {tape.problems[0].detail}")
    warn(source.warnings)
    return source, tape


def pick_arm(tape: Tape, name: str | None, path: str) -> TapedArm:
    if name is None and len(tape.arms) == 1:
        [name] = tape.arms
    if name is None or name not in tape.arms:
        raise InputError(path, f"--arm must name one of its arms: {listed(list(tape.arms)) or 'it has none'}")
    return tape.arms[name]


@dataclass
class Site:
    """Where the trials of one command run."""

    source: Source
    original: TapedArm
    folder: Path | None
    """The workspace, if the trials start from its kept state."""
    is_private: bool
    jobs: int
    reset: str | None

    @classmethod
    def choose(
        cls, source: Source, original: TapedArm, words: Sequence[str], options: dict[str, Any]
    ) -> "Site":
        kept = None if options["reset"] else as_str(original.fact("workspace", "folder"))
        folder = Path(kept) if kept else None
        if folder and not (source.path.parent / tap.STATES).is_dir():
            raise InputError(
                source.label, f"its folder `{tap.STATES}` is missing; bring it back, or give --reset"
            )
        if folder and not folder.is_dir():
            raise InputError(folder, "the workspace of the original is gone; make that folder again")
        is_private = bool(folder and words) and not options["in_place"] and places.has_sandbox()
        jobs = options["jobs"]
        if jobs > 1 and options["port"]:
            raise click.UsageError("Several trials cannot share one --port; leave out --jobs.")
        if jobs > 1 and not is_private:
            warn(["trials run one by one: --jobs needs a tape with --workspace, and bubblewrap"])
        return cls(source, original, folder, is_private, jobs if is_private else 1, options["reset"])

    @property
    def workspace_record(self) -> Json | None:
        names = ("folder", "cwd", "start")
        return {name: self.original.fact("workspace", name) for name in names} if self.folder else None

    def check_output(self, output: Path, *, may_hold_a_tape: bool = False) -> None:
        if (
            output.resolve().is_relative_to(self.source.path.resolve().parent)
            and self.source.path.name == tap.FILE
        ):
            raise InputError(output, "is inside the original, which is never written to; give another -o")
        bring_back(output)
        if (output / tap.FILE).exists():
            if may_hold_a_tape:
                return
            raise InputError(output, "holds a tape already; give another -o")
        if (output / tap.STATES).exists():
            raise InputError(output, f"holds something called {tap.STATES} already; give another -o")

    def is_in_reach(self, path: Path) -> bool:
        """Whether the agent would see a folder among its own files, or a reset could delete it."""
        folder = self.folder or top_of(Path.cwd()) or Path.cwd()
        return not self.is_private and path.resolve().is_relative_to(folder)

    def describe(self, words: Sequence[str], trials: int) -> None:
        say(f"The agent runs again: {join(words)}" if words else "The agent runs again.")
        if self.folder is None:
            say("Its tools really run again, from the first request on, and change what they changed before.")
            if trials > 1 and not self.reset:
                warn(["without --reset, each trial finds the workspace as the one before left it"])
            return
        if self.is_private:
            say(f"Each trial gets a private copy of {self.folder}, as it was when the original began.")
        else:
            say(
                f"Each trial runs in {self.folder} itself, as it was when the original began. Leave it alone."
            )
        say(
            "Its tools really run again. Whatever they do outside that folder, such as a push, happens again."
        )

    @contextmanager
    def trials(
        self, words: Sequence[str], check: str | None, output: Path, *, quiet: bool
    ) -> Iterator["Trials"]:
        """Yield the runner. With `quiet` or several jobs, agent and check print to files in `output`."""
        from reverpi_tui.recorder.gateway.running import AgentCommand
        from reverpi_tui.recorder.gateway.trials import Trials

        logs = output / _PRINTED if quiet or self.jobs > 1 else None
        if logs:
            logs.mkdir(mode=0o700, exist_ok=True)
        agent = AgentCommand(words, check, logs=logs) if words else AgentCommand((), check, announce)
        with self._preparation(output) as prepare:
            yield Trials(agent, prepare, self.jobs)

    def _preparation(self, output: Path) -> AbstractContextManager[places.Preparation]:
        home = self.source.path.parent
        if self.folder is None:
            return places.after_reset(self.reset, home if self.source.path.name == tap.FILE else None, say)
        store = StateStore(output / tap.STATES, objects_of=home / tap.STATES)
        state = State.read(store, as_str(self.original.fact("workspace", "start")))
        if state.git and not git_dir_of(self.folder).is_dir():
            raise InputError(self.folder, "its repository is gone, and the original began with one")
        start = places.Start(store, self.folder, Path(as_str(self.original.fact("workspace", "cwd"))), state)
        if start.cwd != Path.cwd():
            say(f"The agent starts in {start.cwd}, as the original did.")
        return places.private_copies(start) if self.is_private else places.in_place(start, say)


def ask_to_go_on(*, yes: bool) -> None:
    if not yes:
        if not sys.stdin.isatty():
            raise click.UsageError("There is no terminal to ask on. Add --yes to go on.")
        click.confirm("Go on?", abort=True, err=True)


def _staging_of(output: Path) -> Path:
    return user_folder("data") / "forks" / sha256(os.fsencode(output.resolve()))[:16]


def bring_back(output: Path) -> None:
    """Move a tape that `out_of_reach` staged to `output`, including one left behind by a kill."""
    staging = _staging_of(output)
    if (staging / tap.FILE).exists():
        others = {path.name for path in output.glob("*")} - {path.name for path in staging.iterdir()}
        unwanted = shutil.ignore_patterns(".gitignore") if others else None
        shutil.copytree(staging, output, ignore=unwanted, copy_function=_replace_file, dirs_exist_ok=True)
    shutil.rmtree(staging, ignore_errors=True)


def _replace_file(old: str, new: str) -> None:
    Path(new).unlink(missing_ok=True)  # Git's objects are read-only.
    shutil.copy2(old, new)


@contextmanager
def out_of_reach(output: Path, site: Site) -> Iterator[Path]:
    """Yield the folder to write the tape in: `output`, or a staging folder if the agent could reach it.

    A staged tape moves to `output` at the end.
    """
    if not site.is_in_reach(output):
        yield output
        return
    output, staging = output.absolute(), _staging_of(output)
    staging.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if (output / tap.FILE).exists():
        staging.mkdir(mode=0o700)
        for name in (tap.FILE, tap.STATES, _PRINTED):
            if (output / name).exists():
                shutil.move(output / name, staging)
        if [path.name for path in output.iterdir()] == [".gitignore"]:
            shutil.move(output / ".gitignore", staging)
            output.rmdir()
    say(f"Until the end the tape is in {staging}, where the agent does not see it.")
    try:
        yield staging
    finally:
        bring_back(output)


def say_what_next(output: Path) -> None:
    say(f"Next: reverpi-tui open {quote(str(output))}, or why {quote(str(output))}")


def leave(trials: "Trials", exit_code: int) -> NoReturn:
    """Exit with this code or, if a signal ended the trials, with the one that a shell would give."""
    received = trials.signals.received
    raise click.exceptions.Exit(as_a_shell_says(-received[0]) if received else exit_code)
