"""The `stream_event`s of one reply. They repeat its lines, but only they have its final usage."""

from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_str, dig
from reverpi_tui.loaders.source import Record

_TEXT_FIELDS = {"text": "text", "thinking": "thinking", "partial_json": "input"}
"""A delta's field, and the block's that it adds to."""


class Pieces:
    def __init__(self, start: Record) -> None:
        self._start = start
        self.message = as_dict(dig(start.value, "event", "message"))
        self.usage = as_dict(self.message.get("usage"))
        self.stop = ""
        self.last = start
        self.request: Request | None = None
        self._blocks: dict[int | None, tuple[Json, dict[str, list[str]]]] = {}

    def add(self, record: Record) -> None:
        event = as_dict(record.value.get("event"))
        index, delta = as_count(event.get("index")), as_dict(event.get("delta"))
        if event.get("type") == "content_block_start":
            self._blocks[index] = as_dict(event.get("content_block")), {}
        elif event.get("type") == "content_block_delta" and index in self._blocks:
            for given, field in _TEXT_FIELDS.items():
                if text := as_str(delta.get(given)):
                    self._blocks[index][1].setdefault(field, []).append(text)
        elif event.get("type") == "message_delta":
            self.usage = self.usage | {name: n for name, n in as_dict(event.get("usage")).items() if n}
            self.stop, self.last = as_str(delta.get("stop_reason")), record

    def written(self, request: Request) -> None:
        """A line has come with the blocks so far."""
        self.request = request
        self._blocks.clear()

    def unwritten(self) -> Record | None:
        """What no line has repeated, as the line that would have."""
        if self.request and not self._blocks:
            return None
        content = [
            block | {field: "".join(parts) for field, parts in texts.items()}
            for block, texts in self._blocks.values()
        ]
        message = self.message | {"content": content}
        return self._start._replace(value=self._start.value | {"type": "assistant", "message": message})
