"""Finds a run's gold from one listing of each folder.

The loader lists every gold file anew for each run, which in a campaign takes time by the square of its size.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import sha256
from reverpi_tui.forensics.shapes import as_dict, as_str
from reverpi_tui.loaders.formats.reverpi.locate import ancestors
from reverpi_tui.loaders.source import Source


def pointed_at_gold(folder: Source) -> Source:
    """The same run, told where its gold is if that has the usual name. Otherwise the loader searches."""
    chosen = folder.options.gold
    places = [(chosen, "**/*.gold.json")] if chosen else []
    places += [
        (above, "research/*/data/controller/*.gold.json") for above in ancestors(folder.path, folder.root)[1:]
    ]
    with suppress(InputError):
        plan = as_dict(folder.inside("PLAN.json").document())
        for place in places:
            for file in _by_name(*place).get(f"{as_str(plan.get('task_id'))}.gold.json", ()):
                if sha256(Source(file, str(file)).read()) == plan.get("gold_sha256"):
                    return replace(folder, options=replace(folder.options, gold=file))
    return folder


@lru_cache(maxsize=64)
def _by_name(folder: Path, pattern: str) -> dict[str, list[Path]]:
    """An outdated listing does no harm, since the hash decides."""
    files = defaultdict(list)
    for file in sorted(folder.glob(pattern)):
        files[file.name].append(file)
    return files
