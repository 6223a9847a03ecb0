"""Which column of a table plays which role, by the usual names."""

from collections.abc import Collection, Mapping

from reverpi_tui.forensics.patterns import regex
from reverpi_tui.loaders.outcomes.headings import TASK_COLUMNS, column_name

_NAMES = {
    "task": f"{' '.join(TASK_COLUMNS)} instance problem_id problem question_id sample_id example_id case_id "
    "test_id item_id case scenario question item id name",
    "condition": "condition experiment arm variant treatment configuration config setting run_name method "
    "strategy policy system agent scaffold model model_name model_name_or_path",
    "trial": "trial epoch seed repeat repetition replicate rep attempt run run_id sample",
    "outcome": "outcome resolved correct solved success passed pass successful reward score accuracy "
    "result verdict endpoint status",
    "requests": "requests request turns turn steps step api_calls llm_calls model_calls iterations rounds",
    "tokens": "tokens token tokens_used",
    "cost": "cost instance_cost usd dollars price spend",
    "capped": "capped hit_cap hit_limit truncated timed_out timeout exit_status exit_reason stop_reason "
    "termination_reason finish_reason status",
}
ROLES = tuple(_NAMES)
MEASURED = ("outcome", "requests", "tokens", "cost", "capped")
"""The roles for which a wide table has a column under each condition."""
_RANKS = {role: {name: rank for rank, name in enumerate(names.split())} for role, names in _NAMES.items()}
_TRIMMINGS = regex(
    r"^(?:n|num|number_of|total|is|was|final)_|_(?:count|total|usd|in_usd|idx|index|no|number)$"
)
TOKEN_PARTS = (
    ("input_tokens", "output_tokens"),
    ("prompt_tokens", "completion_tokens"),
    ("tokens_in", "tokens_out"),
)

Columns = Mapping[str, str]
"""The user's choice for each role: a column, or several joined by `+`. An empty name turns it off."""


def candidates(role: str, columns: Collection[str]) -> list[str]:
    """The columns whose names suit the role, the likeliest first."""
    ranks = _RANKS[role]
    named = {name: ranks.get(name, ranks.get(_TRIMMINGS.sub("", name))) for name in columns}
    return sorted((name for name in columns if named[name] is not None), key=lambda name: named[name] or 0)


def is_status(column: str) -> bool:
    """Whether the column says how a run ended, so that a 1 in it is a code and not a flag."""
    return not {"status", "reason", "code"}.isdisjoint(column.split("_"))


def split_name(column: str) -> tuple[str, str] | None:
    """Split a name such as `masking_turn_count` or `cost_masking` into its condition and its role."""
    words = column.split("_")
    for at in range(1, len(words)):
        start, end = "_".join(words[:at]), "_".join(words[at:])
        for condition, rest in ((start, end), (end, start)):
            role = next((role for role in MEASURED if candidates(role, [rest])), None)
            if role and not candidates(role, [column]):
                return condition, role
    return None


def parse_column(text: str) -> tuple[str, str]:
    """Parse `ROLE=NAME` into the role and the name. Raises ValueError with a cause fit to show."""
    role, equals, name = text.partition("=")
    if not equals or column_name(role) not in ROLES:
        raise ValueError(f"write ROLE=NAME, where ROLE is one of {', '.join(ROLES)}")
    return column_name(role), name.strip()
