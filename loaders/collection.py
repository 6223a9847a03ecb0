"""Tells a folder of many runs from the files of one, reading no more than it must."""

import os
from dataclasses import replace
from itertools import chain, islice

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.folders import candidates, load_member, open_member
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import LoadOptions, Source


def is_library(source: Source) -> bool:
    """Whether this is a plain folder, read with default options, where two files hold different runs."""
    plain = source.root is None and replace(source.options, preview_bytes=None) == LoadOptions()
    if not plain or not source.path.is_dir() or detect(source):
        return False
    files = candidates(source)
    first = list(islice(files, 2))
    if len(first) < 2:
        return False
    identities: set[str] = set()
    included: set[str] = set()
    for file in chain(first, files):
        try:
            path = os.path.realpath(source.path / file)
            recording = None if path in included else load_member(open_member(source, file))
        except InputError:
            continue
        if recording and recording.runs:
            found = {run.identity for run in recording.runs}
            if identities and not identities & found:
                return True
            identities |= found
            included.update(map(os.path.realpath, recording.included))
    return False
