import json
from itertools import pairwise

from reverpi_tui.loaders.formats import claude_code, codex, pi
from reverpi_tui.loaders.source import Source
from support.session_files import read, requests_of

LOADERS = (pi, claude_code, codex)


def sessions(samples):
    expected = json.loads((samples / "public" / "expected.json").read_text())
    for name, figures in expected.items():
        path = samples / "public" / name
        takers = [loader for loader in LOADERS if loader.sniff(Source(path, name))]
        assert len(takers) == name.endswith(".jsonl"), name
        if takers:
            yield takers[0], path, figures


def test_totals_and_no_false_alarm(samples):
    found = list(sessions(samples))
    assert len(found) == 17
    for loader, path, expected in found:
        recording = read(loader, path)
        totals, usage = recording.totals, recording.totals.usage
        figures = {
            name: getattr(totals, name) for name in ("requests", "tool_calls", "tool_errors", "compactions")
        }
        figures |= {"uncached_input": usage.uncached, "cached_input": usage.cached, "output": usage.output}
        figures |= {"cache_write": usage.cache_write, "total_tokens": usage.total}
        assert figures == {name: expected[name] for name in figures}, path
        assert (recording.problems, recording.warnings) == ([], []), path


def test_the_context_is_as_long_as_the_one_pi_rebuilds(samples, tmp_path):
    for loader, path, expected in sessions(samples):
        if loader is pi:
            # The figure includes failed replies, and is that of a request after the last entry.
            data = path.read_bytes().replace(b'"aborted"', b'"stop"').replace(b':"error"', b':"stop"')
            data = data.replace(b'"content":[]', b'"content":"empty"')
            probe = b'{"type":"message","message":{"role":"assistant"}}\n'
            (tmp_path / "probe.jsonl").write_bytes(data + probe)
            context = requests_of(read(pi, tmp_path / "probe.jsonl"))[-1].context
            assert len(context.messages) == expected["extra"]["context_messages_at_last_entry"], path


def first_lines(requests, figure):
    """The lines of the requests at which a figure of the context grows."""
    pairs = pairwise(requests)
    return [
        int(new.raw[0].label.split(":")[1]) for old, new in pairs if figure(new.context) > figure(old.context)
    ]


def test_changes_show_at_the_first_request_after_them(samples):
    compacted = requests_of(read(pi, samples / "public/pi/v1-two-compactions.jsonl"))
    assert first_lines(compacted, lambda context: len(context.dropped)) == [362, 631]
    cleared = requests_of(read(claude_code, samples / "public/claude-code/microcompaction.jsonl"))
    assert first_lines(cleared, lambda context: context.replaced) == [216]
    assert cleared[-1].context.replaced == 9


def test_a_fork_s_own_part(samples):
    requests = requests_of(read(codex, samples / "public/codex/forked-subagent-compaction.jsonl"))
    start = next(i for i, r in enumerate(requests) if any("ends here" in event.title for event in r.events))
    assert (len(requests[start:]), sum(request.usage.total for request in requests[start:])) == (41, 8470628)
