"""Find out why one agent trajectory went wrong where its twin did not.

    >>> import reverpi_tui
    >>> run = reverpi_tui.load("pathspec-util/run").runs[0]
    >>> run.arms["projected"].ending.endpoint
    <Endpoint.CAP: 'cap'>

docs/reference/python-api.md describes these names. Each is imported on first use, for a quick start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reverpi_tui.moved import forward_moved_names

if TYPE_CHECKING:
    from reverpi_tui.forensics.alignment.rows import align as align
    from reverpi_tui.forensics.errors import InputError as InputError
    from reverpi_tui.forensics.explanation import explanations as explanations
    from reverpi_tui.forensics.findings import findings as findings
    from reverpi_tui.forensics.model import Endpoint as Endpoint
    from reverpi_tui.forensics.track import Track as Track
    from reverpi_tui.loaders.formats.messages import load_messages as load_messages
    from reverpi_tui.loaders.opening import load as load
    from reverpi_tui.loaders.opening import open_source as open_source
    from reverpi_tui.loaders.source import LoadOptions as LoadOptions
    from reverpi_tui.loaders.verify import verify as verify
    from reverpi_tui.views.run.request import request_json as request_json
    from reverpi_tui.views.run.summary import summary_json as summary_json
    from reverpi_tui.views.run.why import explanation_json as explanation_json

_HOMES = {
    "Endpoint": "forensics.model",
    "InputError": "forensics.errors",
    "LoadOptions": "loaders.source",
    "Track": "forensics.track",
    "align": "forensics.alignment.rows",
    "explanation_json": "views.run.why",
    "explanations": "forensics.explanation",
    "findings": "forensics.findings",
    "load": "loaders.opening",
    "load_messages": "loaders.formats.messages",
    "open_source": "loaders.opening",
    "request_json": "views.run.request",
    "summary_json": "views.run.summary",
    "verify": "loaders.verify",
}
__all__ = list(_HOMES)

forward_moved_names()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
