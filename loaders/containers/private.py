"""Pi's settings folders, which can hold credentials and so are never packed or unpacked."""

from collections.abc import Sequence
from itertools import pairwise

SETTINGS = "agent-config"
HOME = "home"

_AGENT_FOLDERS = ("capture", "full", "projected", "agent")


def in_workspace(parts: Sequence[str]) -> bool:
    """Whether a path lies in a run's source snapshot, where any name is just a name."""
    return ("run", "workspace") in pairwise(parts)


def is_private(parts: Sequence[str]) -> bool:
    """`home` alone says nothing: archives made from `/` start with it, and source trees have one."""
    if SETTINGS not in parts and HOME not in parts:
        return False
    if any(name in (SETTINGS, HOME) and above in _AGENT_FOLDERS for above, name in pairwise(parts)):
        return True
    return SETTINGS in parts and not in_workspace(parts)
