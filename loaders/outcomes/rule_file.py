"""Selector rules from the command line and from RULE.json."""

import os
from pathlib import Path

from reverpi_tui.forensics.campaign.analysis import FrozenRule
from reverpi_tui.forensics.campaign.rule import parse_rule, rule_from_record
from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.model import Problem
from reverpi_tui.forensics.shapes import as_dict, as_list, as_str
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.containers.pipes import is_drained, piped_source
from reverpi_tui.loaders.source import Source

_NAME = "RULE.json"
_SCHEMA = "reverpi.s4.rule.v1"


def given_rule(text: str) -> FrozenRule:
    """Read a rule given in words, or as the path of a RULE.json or of its folder.

    Only a pipe that is already drained is read, so that a name typed on a screen never blocks it.
    """
    if is_drained(text):
        return _rule_in(piped_source(text))
    try:
        return FrozenRule(parse_rule(text))
    except ValueError as error:
        path = Path(os.path.expanduser(text))  # noqa: PTH111 - pathlib raises on an unknown user
        if not os.path.exists(path):  # noqa: PTH110 - and on a name that is too long
            raise InputError(text, "no such file" if text.endswith(".json") else str(error)) from None
    return _rule_in(Source(path.absolute(), text))


def _rule_in(given: Source) -> FrozenRule:
    source = unwrap(given)
    return read_rule(source.inside(_NAME) if source.path.is_dir() else source)


def read_rule(file: Source) -> FrozenRule:
    record = as_dict(file.document())
    schema = as_str(record.get("schema"))
    if ".rule." in schema and schema != _SCHEMA:
        raise InputError(file.label, f"has the schema {schema}; this version reads {_SCHEMA}")
    try:
        rule = rule_from_record(record.get("rule", record))
    except ValueError as error:
        raise InputError(file.label, str(error)) from None
    sources = frozenset(map(as_str, as_list(record.get("development_groups")))) - {""}
    return FrozenRule(rule, file.label, sources)


def campaign_rule(source: Source) -> FrozenRule | None:
    """The campaign's own rule: its only RULE.json, at the top or one folder down."""
    found = [*source.path.glob(_NAME), *source.path.glob(f"*/{_NAME}")] if source.path.is_dir() else []
    if len(found) != 1:
        return None
    try:
        return read_rule(source.inside(str(found[0].relative_to(source.path))))
    except InputError as error:
        source.unpacking_warnings += (Problem(error.file, "read", f"{error.cause}; the rule is not used"),)
        return None
