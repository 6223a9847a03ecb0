import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.hashing import digest, seal, seal_holds
from reverpi_tui.forensics.mechanism.scoring import score
from reverpi_tui.forensics.usage import Usage, openai_usage
from support.rounds import slow

GOLD = {"a": 1, "b": "x"}
RIGHT = '{"a": 1, "b": "x"}'

values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@pytest.mark.parametrize(
    ("answer", "extracted", "strict"),
    [
        (RIGHT, True, True),
        (f"  ```json\n{RIGHT}\n```\n", True, True),
        (f"```\r\n{RIGHT}\r\n```", True, True),
        (f"```python\n{RIGHT}\n```", True, False),
        (f"Each field {{as asked}}: {RIGHT} Done.", True, False),
        ('{"a": 0, "a": 1, "b": "x"}', True, False),
        (f"{{}} {RIGHT}", False, False),
        ('{"a": 1.0, "b": "x"}', False, False),
        ('{"a": true, "b": "x"}', False, False),
        ('{"a": 1}', False, False),
        ('{"a": 1, "b": "x", "c": null}', False, False),
        ('{"a": NaN, "b": "x"}', False, False),
        ("no object", False, False),
        ('{"a":' * 5_000, False, False),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_the_two_rules(answer, extracted, strict):
    assert score(answer, GOLD, "extracted").correct is extracted
    assert score(answer, GOLD, "strict").correct is strict


def test_fields_say_what_was_given_and_what_gold_has():
    fields = score('{"a": 2, "c": 3}', GOLD, "extracted").fields
    assert [(f.name, f.given, f.expected) for f in fields] == [
        ("a", "2", "1"),
        ("b", None, '"x"'),
        ("c", "3", None),
    ]


@given(st.dictionaries(st.text(), values, max_size=4), st.text(alphabet="abc \n"))
def test_gold_scores_as_correct_and_prose_only_fails_strict(gold, prose):
    answer = json.dumps(gold)
    assert score(answer, gold, "strict").correct
    assert score(f"So{prose}{answer}", gold, "extracted").correct
    assert not score(f"So{prose}{answer}", gold, "strict").correct


@given(values)
def test_a_seal_survives_saving_and_notices_an_edit(payload):
    sealed = json.loads(json.dumps(seal(payload), indent=1))
    assert seal_holds(sealed)
    assert not seal_holds(sealed | {"payload": [payload]})


def test_a_string_is_hashed_with_its_quotes():
    assert digest("abc").startswith("6cc43f85")


@pytest.mark.parametrize(
    ("raw", "usage"),
    [
        (
            {"input_tokens": 10, "input_tokens_details": {"cached_tokens": 4}, "output_tokens": 2},
            Usage(6, 4, 2),
        ),
        ({"prompt_tokens": 10, "prompt_cache_hit_tokens": 4, "completion_tokens": 2}, Usage(6, 4, 2)),
        ({"prompt_tokens": 10, "completion_tokens": 2}, Usage(10, 0, 2, cache_known=False)),
        ({"input_tokens": 3, "input_tokens_details": {"cached_tokens": 4}, "output_tokens": 2}, None),
        ({"input_tokens": 10}, None),
        ({"input_tokens": -1, "output_tokens": 2}, None),
        ({"input_tokens": True, "output_tokens": 2}, None),
        (None, None),
    ],
)
def test_missing_or_contradictory_usage_is_unknown(raw, usage):
    assert openai_usage(raw) == usage


@pytest.mark.parametrize("rule", ["extracted", "strict"])
@pytest.mark.parametrize("stride", [29, slow(1)])
def test_an_answer_of_any_depth_is_scored(rule, stride):
    for depth in range(200, 1_100, stride):
        assert not score('{"a":' * depth + "1" + "}" * depth, GOLD, rule).correct


def test_the_answer_is_found_after_many_false_starts():
    assert score('{"a":x' * 10_000 + RIGHT, GOLD, "extracted").correct
