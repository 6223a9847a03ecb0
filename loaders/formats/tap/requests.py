"""What the body of a request says, in any of the three protocols."""

from itertools import groupby
from typing import Any

from reverpi_tui.forensics.shapes import Json, as_dict, as_list, as_str, dicts, dig
from reverpi_tui.loaders.formats.content import content_text
from reverpi_tui.loaders.formats.messages.turns import Turn, turns_of

_MORE_TOOLS = "additional_tools"


def deployment_of(path: str) -> str:
    """The model that a path of Azure's classic route names."""
    return path.partition("/deployments/")[2].partition("/")[0]


def model_asked(body: Json, path: str) -> str:
    return deployment_of(path) or as_str(body.get("model"))


def history_of(body: Json) -> list[Any]:
    given = body.get("messages", body.get("input"))
    return [{"role": "user", "content": given}] if isinstance(given, str) else as_list(given)


def tools_of(body: Json) -> list[Any]:
    declared = (item for item in dicts(history_of(body)) if item.get("type") == _MORE_TOOLS)
    return [*as_list(body.get("tools")), *(tool for item in declared for tool in as_list(item.get("tools")))]


def tool_names(body: Json) -> frozenset[str]:
    tools = dicts(tools_of(body))
    names = (dig(tool, "function", "name") or tool.get("name") or tool.get("type") for tool in tools)
    return frozenset(map(as_str, names))


class TurnReader:
    """Converts request bodies to turns, each message once: a tape's requests share them as objects."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, ...], tuple[list[Any], list[Turn]]] = {}

    def turns(self, body: Json) -> list[Turn]:
        system = content_text(body.get("system") or body.get("instructions"))
        turns = [Turn("system", system)] if system else []
        items = (item for item in history_of(body) if as_dict(item).get("type") != _MORE_TOOLS)
        for joined, run in groupby(items, is_the_models):
            for group in [list(run)] if joined else ([item] for item in run):
                key = tuple(map(id, group))
                if key not in self._known:
                    self._known[key] = group, [turn for turn in turns_of(group) if turn.role]
                turns += self._known[key][1]
        return turns


def is_the_models(item: object) -> bool:
    """Whether the model wrote a history item. Several such items in a row may be one reply."""
    fields = as_dict(item)
    return fields.get("role") == "assistant" or as_str(fields.get("type")).endswith(("_call", "reasoning"))
