"""A progress bar on standard error."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from reverpi_tui.forensics.progress import Progress

_STEPS = 100


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yield a progress callback. Its bar shows only on a terminal, and only once there is work to report."""
    with ExitStack() as stack:
        bar = None

        def progress(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and sys.stderr.isatty():
                bar = stack.enter_context(click.progressbar(length=_STEPS, label=label, file=sys.stderr))
            if bar is not None:
                bar.update(max(done * _STEPS // max(total, 1) - bar.pos, 0))

        yield progress
