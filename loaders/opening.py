"""From a path that the user gave to a recording."""

from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Recording
from reverpi_tui.forensics.scoring import apply_scoring
from reverpi_tui.loaders.registry import detect
from reverpi_tui.loaders.source import LoadOptions, Source


def open_source(path: str | Path, options: LoadOptions | None = None) -> Source:
    """The readable form of a path."""
    if not Path(path).exists():
        raise InputError(path, "no such file or folder")
    return Source(Path(path).absolute(), str(path), options or LoadOptions())


def load_source(source: Source) -> Recording:
    loader = detect(source)
    if loader is None:
        raise InputError(source.label, "not a format that reverpi-tui reads")
    recording = loader.load(source)
    recording.warnings = list(dict.fromkeys([*source.warnings, *recording.warnings]))
    recording.partial |= source.partial
    for run in recording.runs:
        apply_scoring(run, source.options.scoring)
    return recording


def load(path: str | Path, options: LoadOptions | None = None) -> Recording:
    """Read anything that the product reads. Raises `InputError`, naming the file and the cause."""
    return load_source(open_source(path, options))
