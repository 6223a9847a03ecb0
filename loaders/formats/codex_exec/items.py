"""The items of `codex exec` that are calls. They say what Codex did, not how the model asked for it."""

from reverpi_tui.forensics.shapes import Json, as_str, dig
from reverpi_tui.loaders.formats.content import content_text


def kind_of(item: Json) -> str:
    """The first releases had other names."""
    kind = as_str(item.get("type") or item.get("item_type"))
    return "agent_message" if kind == "assistant_message" else kind


def call_of(item: Json) -> tuple[str, object] | None:
    """The tool's name, as a rollout has it, and the arguments."""
    match kind_of(item):
        case "command_execution":
            return "shell", {"command": item.get("command")}
        case "file_change":
            return "apply_patch", {"changes": item.get("changes")}
        case "mcp_tool_call":
            return f"mcp__{as_str(item.get('server'))}__{as_str(item.get('tool'))}", item.get("arguments")
        case "collab_tool_call":
            return as_str(item.get("tool")), {key: item.get(key) for key in ("prompt", "receiver_thread_ids")}
    return None


def result_of(item: Json) -> tuple[str, bool | None]:
    """The text, which a file change lacks, and whether the call failed."""
    given = (
        item.get("aggregated_output"),
        dig(item, "error", "message"),
        dig(item, "result", "content"),
        dig(item, "result", "structured_content"),
        item.get("agents_states"),
    )
    status = item.get("status")
    failed = status in ("failed", "declined") or item.get("exit_code") not in (None, 0, "0")
    known = failed or status == "completed" or item.get("exit_code") == 0
    return content_text(next(filter(None, given), "")), failed if known else None
