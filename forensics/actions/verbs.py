"""What a tool does, as far as the verb in its name says."""

from functools import lru_cache
from typing import Literal

from reverpi_tui.forensics.patterns import regex

Work = Literal["read", "search", "effect", "check", "talk", "unknown"]

_VERBS: dict[Work, str] = {
    "read": "get read view show fetch retrieve describe inspect open load download browse display print "
    "status info details history calculate calc compute count convert extract summarize summarise cat "
    "peek preview screenshot scroll navigate goto visit estimate compare analyze analyse can is has",
    "search": "search find list lookup look query grep glob ls locate filter scan discover",
    "check": "check test tests verify validate lint diagnose typecheck",
    "talk": "think reason reflect ask say respond answer finish done complete plan todo todos todowrite "
    "clarify escalate handoff wait sleep topic",
    "effect": "create add insert append put post write save store upload set update modify edit change patch "
    "replace rename move copy merge split delete remove drop clear purge erase cancel close reopen archive "
    "restore reset revert undo book reserve order buy purchase sell trade pay charge refund return exchange "
    "transfer deposit withdraw send reply forward notify publish share invite submit apply approve reject "
    "deny accept decline confirm assign unassign grant revoke register enroll subscribe unsubscribe enable "
    "disable activate deactivate toggle turn switch lock unlock block unblock freeze unfreeze suspend resume "
    "pause start stop restart reboot kill terminate connect disconnect install uninstall deploy upgrade "
    "downgrade schedule reschedule postpone extend renew issue place make mark tag label attach detach link "
    "unlink commit push adjust configure redeem refill refuel recharge reseat rebook fill mute unmute follow "
    "unfollow join leave import sync provision scale rotate dispute",
}
_WORK = {verb: work for work, verbs in _VERBS.items() for verb in verbs.split()}
_ALSO_NOUNS = regex(r"order|book|issue|label|tag|link|commit|post|trade|schedule|store|test|plan")
_WORD = regex(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_PEOPLE = frozenset(("human", "humans", "agent", "agents", "assistant", "operator"))
_NOTES = frozenset(("todo", "todos", "plan", "topic"))
_ENDING = frozenset(("submit", "stop", "terminate", "reply", "taskcreate", "taskupdate"))


def words_in(name: str) -> list[str]:
    """Split a tool's name into lower-case words: `mcp__mail__sendDraft` gives `send` and `draft`."""
    return [word.lower() for word in _WORD.findall(name.rpartition("__")[2][:200])]


def verb_in(name: str) -> str:
    """The verb in a tool's name: "get" in get_user, "lookup" in order_lookup."""
    verbs = [word for word in words_in(name) if word in _WORK]
    return next((verb for verb in verbs if not _ALSO_NOUNS.fullmatch(verb)), verbs[0] if verbs else "")


@lru_cache(maxsize=1024)
def work_by_name(name: str) -> Work:
    words, verb = words_in(name), verb_in(name)
    hands_over = verb in ("transfer", "forward") and not _PEOPLE.isdisjoint(words)
    ends_the_turn = "".join(words) in _ENDING or words[-1:] == ["answer"]
    keeps_notes = len(words) == 2 and words[1] in _NOTES and verb in ("update", "write")
    return "talk" if hands_over or ends_the_turn or keeps_notes else _WORK.get(verb, "unknown")
