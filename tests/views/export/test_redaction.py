import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.words import brief, brief_path
from reverpi_tui.views.export import document as doc
from reverpi_tui.views.export.finishing import finish
from reverpi_tui.views.export.redaction import Redactor, describe_masked
from support.rounds import slow

# Joined here, so that secret scanners do not take this file for a leak.
RANDOM = "Zq7" + "x4Lm9" * 6
KEY = "sk-" + RANDOM

MASKED = [
    (f"use {KEY}.", "use [masked key]."),
    (f"first\\n{'sk-ant-api03-' + RANDOM}", "first\\n[masked key]"),
    ("sk-" + "abcdefghijklmnopqrstuvwx", "[masked key]"),
    ("curl -u sk-Zq7x…", "curl -u [masked key]…"),
    ("ghp_" + RANDOM, "[masked key]"),
    ("AIza" + RANDOM, "[masked key]"),
    ("AKIA" + "Q7" * 8, "[masked key]"),
    (f"export MY_API_KEY={RANDOM}", "export MY_API_KEY=[masked key]"),
    (f'{{\\"apiKey\\": \\"{RANDOM}\\"}}', '{\\"apiKey\\": \\"[masked key]\\"}'),
    (f"-H 'x-api-key: {RANDOM}'", "-H 'x-api-key: [masked key]'"),
    (f"run --api-key {RANDOM} now", "run --api-key [masked key] now"),
    ("postgres://app:hunter2@db.example/x", "postgres://app:[masked key]@db.example/x"),
    (f"-----BEGIN PRIVATE KEY-----\n{RANDOM}\n-----END", "-----BEGIN PRIVATE KEY-----[masked key]-----END"),
    ("Authorization: Bearer abc", "Authorization: Bearer [masked token]"),
    (f"with Bearer {RANDOM}.", "with Bearer [masked token]."),
    ("Bearer abc.def.ghi", "Bearer [masked token]"),
    (f"eyJ{RANDOM}.eyJ{RANDOM}.{RANDOM}", "[masked token]"),
    ("POST https://api.openai.com/v1/responses.", "POST [masked URL]."),
    ("at https://acme.openai.azure.com/openai?x=1", "at [masked URL]"),
    ("at acme.openai.azure.com", "at [masked URL]"),
    ('"http://llm.example:8000/v1"', '"[masked URL]"'),
    ("(https://llm.example/x/chat/completions)", "([masked URL])"),
    ("OPENAI_BASE_URL=https://llm.example/x", "OPENAI_BASE_URL=[masked URL]"),
    ("/home/jo.doe/src", "/home/[masked name]/src"),
    ("in /Users/josé.", "in /Users/[masked name]."),
    ("file:///home/jo/x", "file:///home/[masked name]/x"),
    ("C:\\\\Users\\\\Jo Doe\\\\x", "C:\\\\Users\\\\[masked name]\\\\x"),
    (f"\x1b[1;31m{KEY}\x1b[0m", "\x1b[1;31m[masked key]\x1b[0m"),
    ("\x1b[35m\x1b[K/home/jo/x", "\x1b[35m\x1b[K/home/[masked name]/x"),
    (f"?auth=Basic%20{KEY}", "?auth=Basic%20[masked key]"),
    (f"DEEPSEEK_KEY={RANDOM}", "DEEPSEEK_KEY=[masked key]"),
    (f"SLACK_TOKEN={RANDOM}", "SLACK_TOKEN=[masked key]"),
    (f'{{"token": "{RANDOM}"}}', '{"token": "[masked key]"}'),
    (f'env["MY_API_KEY"] = "{RANDOM}"', 'env["MY_API_KEY"] = "[masked key]"'),
    ("curl -s -u jo:hunter2 db.example", "curl -s -u jo:[masked key] db.example"),
    ("api_key=abcdefghijkl…", "api_key=[masked key]…"),
    (f"**api_key:** `{RANDOM}`", "**api_key:** `[masked key]`"),
    (f"Bearer `{RANDOM}`", "Bearer `[masked token]`"),
    ("/data/home/jo/x", "/data/home/[masked name]/x"),
    ("/c/Users/jo/x", "/c/Users/[masked name]/x"),
    ("?file=%2Fhome%2Fjo%2Fx", "?file=%2Fhome%2F[masked name]%2Fx"),
    ("projects/-Users-jo-src-app", "projects/-Users-[masked name]-src-app"),
]
KEPT = [
    "sk-learn-compatible-estimator",
    "task-0123456789abcdef0123",
    "the bearer of bad news, or Bearer authentication",
    "api_key = os.environ['OPENAI_API_KEY']",
    'api_key="OPENAI_API_KEY"',
    "secret = base64.b64decode(text)",
    "max_tokens=100000000",
    "token = self.tokenizer.next_token, CACHE_KEY = 'the_name_of_this_entry_v2'",
    "docker run -u 1000:1000 image",
    "https://docs.example/v1/guide and https://docs.example/v1.2/",
    "https://docs.example/home/index, src/home/page.py, /Users/Shared/x, /root.txt",
    "c6139a608eacb9feb0adf0098c2abb21dfd02851e26eb93f6c7c09ca969c75f7",
]


@pytest.mark.parametrize(("text", "expected"), MASKED)
def test_masks_and_counts(text, expected):
    redactor = Redactor()
    assert redactor.mask(text) == expected
    assert redactor.counts.total() == 1


@pytest.mark.parametrize("text", KEPT)
def test_leaves_lookalikes(text):
    assert Redactor().mask(text) == text


@given(st.integers(0, 70), st.integers(0, 70))
def test_no_cut_leaves_part_of_a_secret(start, length):
    masked = Redactor(["Acme Corp"]).mask(f"one {KEY} two Acme Corp three", start, start + length)
    assert set(masked.replace("[masked key]", "").replace("[masked]", "")) <= set("one two three")


@pytest.mark.parametrize(
    "piece",
    ["sk-", *map(slow, ["eyJ-", "https://", "a.api.", "bearer ", "-home-.", "key ", "curl ", "TOKEN"])],
)
def test_a_long_run_of_near_misses_comes_through(piece):
    """A pattern that went back over the run from each place in it would take minutes."""
    text = piece * 60_000 + " …"
    assert Redactor().mask(text) == text


def test_overlapping_matches_become_one_mark():
    redactor = Redactor(["Lm9 and more", "x*"])
    assert redactor.mask(f"{KEY} and more!") == "[masked key]!"
    assert redactor.counts == {"api_key": 1}


def test_a_value_is_known_by_its_name():
    data = {"arguments": {"api_key": RANDOM, "base_url": "http://llm.example/x", "path": RANDOM}}
    table = doc.Table([], [["base URL", doc.Phrase("http://llm.example/x", limit=200)]])
    finished = finish(doc.Document("", [table], data=data), Redactor())
    assert finished.data["arguments"] == {
        "api_key": "[masked key]",
        "base_url": "[masked URL]",
        "path": RANDOM,
    }
    assert finished.blocks[0].rows == [["base URL", "[masked URL]"]]


def test_a_name_and_the_figures_of_a_task_are_no_values():
    settings = doc.Table([], [["clientSecret", "tall horse"]])
    tasks = doc.Table(["Task", "Outcome", "Tokens"], [["reset-password", "failed", "1,200"]], right=[2])
    finished = finish(doc.Document("", [settings, tasks]), Redactor())
    assert [table.rows for table in finished.blocks] == [[["clientSecret", "[masked key]"]], tasks.rows]


@given(st.integers(0, 70))
def test_a_finding_that_is_cut_short_leaves_no_part_of_a_secret(padding):
    quoted = [brief_path(f"{home}/{'a' * padding}/b.py") for home in ("/home/QQQQ", "C:\\Users\\QQQQ")]
    for secret in ("password=QQQQQQQ1", "https://QQQQ.example/v1", "sk-" + "Q" * 60, "QQQQ-corp"):
        quoted.append(brief(f"echo {'a' * padding} {secret}"))
    assert "Q" not in Redactor(["QQQQ-corp"]).mask("\n".join(quoted))


def test_masked_keys_do_not_swallow_each_other():
    data = finish(doc.Document("", [], data={"/home/a": 1, "/home/b": 2}), Redactor()).data
    assert list(data.values()) == [1, 2]
    assert "/home/a" not in json.dumps(data)


def test_a_pattern_touches_words_but_not_structure():
    span = doc.Phrase("code", "code", "good", "code")
    [paragraph] = finish(doc.Document("", [doc.Paragraph(span)]), Redactor(["o"])).blocks
    assert paragraph.text == doc.Phrase("c[masked]de", "code", "good", "code")


def test_a_bad_pattern_is_named():
    with pytest.raises(InputError, match=r"--redact \(: not a regular expression"):
        Redactor(["("])


def test_the_report():
    assert (
        describe_masked({"api_key": 2, "home_folder": 1}) == "Masked 3 items: 2 API keys, 1 home-folder name."
    )
    assert describe_masked({}) == "Masked 0 items."
