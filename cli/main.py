"""The `reverpi-tui` command group."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.reading.limits import OBJECTS_PER_COLLECTION

# Help lines stand here so that `--help` imports no command.
_BY_TASK = {
    "Start here": {
        "demo": "Open a built-in example.",
        "open": "Step through a run, two runs or a folder of them.",
    },
    "Find a run": {
        "list": "All your runs, newest first.",
        "search": "Find text in all your runs.",
        "sql": "Query all your runs.",
    },
    "Understand it": {
        "why": "What went wrong, in one run or in a whole job.",
        "summary": "Outcomes, requests, tokens and findings.",
        "diff": "Where two runs part.",
        "changes": "What a run changed, and the request behind each hunk.",
        "cost": "Where the tokens, the money and the time went.",
        "show": "One request as it was sent, and its reply.",
        "mcp": "Let your coding agent read the runs.",
    },
    "Compare many runs": {"campaign": "Whether one set-up does better than another."},
    "Prove a cause": {
        "tap": "Record what any agent sends to its model.",
        "fork": "Run a recorded agent again from any request on.",
        "bisect": "Fork a failed run until the harmful reply is found.",
        "restore": "Put back a folder that a fork saved.",
    },
    "Write it up and share it": {
        "note": "Add, list, edit and remove notes.",
        "export": "Write a case study or a report.",
        "pack": "Write a run to one portable run.db.",
        "unpack": "Restore the files in a run.db.",
        "verify": "Check that a run's files agree with each other.",
    },
    "Study ReVerPi's shortening of old tool results": {
        "whatif": "What it would have cut from a recorded run.",
        "record": "Record new pairs of runs, with and without it.",
        "complete": "Run the half of a pair that was never executed.",
    },
}
COMMANDS = {name: line for commands in _BY_TASK.values() for name, line in commands.items()}
_EXIT_CODE = "reverpi_tui.exit_code"


@contextmanager
def exiting_with(code: int) -> Iterator[None]:
    """Exit with `code` after the block, even if the reader of what it prints has gone."""
    context = click.get_current_context()
    context.meta[_EXIT_CODE] = code
    yield
    context.exit(code)


class _Failure(click.ClickException):
    exit_code = 2


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"reverpi_tui.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for task, commands in _BY_TASK.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), line) for name, line in commands.items()])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        gc.set_threshold(OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)  # Python would walk all that was read once more, only to leave.
        self.invoke_without_command = not args and os.isatty(0) and sys.stdout.isatty()
        self.no_args_is_help = not self.invoke_without_command
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has what it wanted; stop Python flushing into the closed pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(ctx.meta.get(_EXIT_CODE, 0))
        except (InputError, OSError) as error:
            from reverpi_tui.views.kit.sanitise import visible

            raise _Failure(visible(_describe(error))) from None


def _describe(error: InputError | OSError) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="reverpi-tui", prog_name="reverpi-tui")
def main() -> None:
    """Find out why an AI agent's run went wrong, from its logs.

    Without a command, it opens the library of all your runs.
    """
    from reverpi_tui.loaders.reading.scratch import clean_up_when_killed
    from reverpi_tui.store.config import use_config

    clean_up_when_killed()
    use_config()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A terminal that is not UTF-8 must not end the command.
    if (context := click.get_current_context()).invoked_subcommand is None:
        from reverpi_tui.cli.browsing import command

        command.invoke(command.make_context(context.info_name, [], context))
