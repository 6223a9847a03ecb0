"""Checks the sealed prefix: the tape and the boundary. Each phase makes claims about the same facts."""

from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.model import PREFIX
from reverpi_tui.forensics.shapes import Json, as_count, as_dict, as_list, dicts, dig
from reverpi_tui.loaders.verify.checker import Checker, RequestAddress
from reverpi_tui.loaders.verify.replies import check_reply
from reverpi_tui.loaders.verify.trajectory import filled

TAPE = "tape.json"
BOUNDARY = "boundary.json"
PREFIX_LENGTH = "the number of prefix requests"
AT_BOUNDARY = "the request at the boundary"
PREPARED_AT_BOUNDARY = "what was prepared at the boundary"


def prefix_request(index: int) -> str:
    return f"prefix request {index + 1}"


def check_tape(checker: Checker, file: str) -> list[Json] | None:
    """Check a tape and return its entries; None when it is missing or unreadable."""
    sealed = checker.document(file, "tape")
    if not sealed:
        return None
    entries = dicts(checker.unseal(sealed, file, "the tape")[0].get("entries"))
    earlier: list[Json] = []
    for index, entry in enumerate(entries):
        what = prefix_request(index)
        operation = f"rc7:capture:{index:03d}"
        step = RequestAddress(PREFIX, index + 1)
        expect = checker.about(file, step)
        history = filled(dig(entry, "source", "messages"))
        checker.claim("tape", what, file, digest(entry.get("source")), step)
        expect(entry.get("sent") == history, "tape", f"{what} did not send its history")
        expect(entry.get("central_op") == operation, "sequence", f"{what} is not {operation}")
        check_reply(checker, file, operation, as_dict(entry.get("response")), step)
        handles = [digest(message["content"]) for message in history if message.get("role") == "tool"]
        recorded = [dig(item, "content_sha") for item in as_list(dig(entry, "source", "observation_meta"))]
        expect(handles == recorded, "seal", f"a tool result in {what} has another hash")
        expect(history[: len(earlier)] == earlier, "history", f"{what} does not continue the one before")
        earlier = history
    return entries


def check_boundary(checker: Checker, *, expected: bool) -> Json:
    sealed = checker.document(BOUNDARY, "boundary" if expected else "")
    if not sealed:
        return {}
    step = RequestAddress(PREFIX, as_count(dig(sealed, "payload", "prefix_length")))
    boundary, _ = checker.unseal(sealed, BOUNDARY, "the boundary", step)
    source_sha = digest(boundary.get("source"))
    same = boundary.get("source_sha") == source_sha
    checker.expect(same, "seal", BOUNDARY, "its request has another hash", step)
    checker.claim("boundary", AT_BOUNDARY, BOUNDARY, source_sha, step)
    checker.claim("boundary", PREPARED_AT_BOUNDARY, BOUNDARY, boundary.get("prepared"), step)
    checker.claim("boundary", PREFIX_LENGTH, BOUNDARY, boundary.get("prefix_length"), step)
    return boundary
