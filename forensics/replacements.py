"""Which observations a context no longer sends whole, and what is left of them."""

from reverpi_tui.forensics.history import shared_start
from reverpi_tui.forensics.model import Context, Message

HEAD, _MIDDLE, _TAIL = "\n[head]\n", "\n[middle omitted]\n", "\n[tail]"


def replaced_messages(context: Context) -> list[Message]:
    return (
        [message for message in context.messages if message.original is not None] if context.replaced else []
    )


def newly_replaced(earlier: Context | None, context: Context) -> list[Message]:
    """Replaced in this request, and not in the one before."""
    if earlier is None or not context.replaced:
        return replaced_messages(context)
    if start := shared_start(earlier, context):
        return [message for message in context.messages[start:] if message.original is not None]
    before = {(_call_id(message), message.original) for message in replaced_messages(earlier)}
    return [
        message
        for message in replaced_messages(context)
        if (_call_id(message), message.original) not in before
    ]


def newly_dropped(earlier: Context | None, context: Context) -> list[Message]:
    return list(context.dropped[len(earlier.dropped) if earlier else 0 :])


def _call_id(message: Message) -> str | None:
    return message.answers.id if message.answers else None


def omitted_span(original: str, replacement: str) -> tuple[int, int]:
    """The code points of the original that a replacement leaves out: all, unless it keeps head and tail."""
    _, has_head, excerpt = replacement.partition(HEAD)
    if has_head and excerpt.endswith(_TAIL):
        excerpt = excerpt.removesuffix(_TAIL)
        cut = excerpt.find(_MIDDLE)
        while cut >= 0:  # The original may itself hold the marker.
            head, tail = excerpt[:cut], excerpt[cut + len(_MIDDLE) :]
            if original.startswith(head) and original.endswith(tail):
                return len(head), max(len(head), len(original) - len(tail))
            cut = excerpt.find(_MIDDLE, cut + 1)
    return 0, len(original)
