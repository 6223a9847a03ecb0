"""Styles by meaning. They name ANSI colours, which the terminal or the app's theme resolves.

Colour never carries a meaning alone: each use stands beside a word or a sign.
"""

GOOD = "green"
BAD = "red"
WARNING = "yellow"
ARCHIVE = "magenta"
ACCENT = "cyan"
MUTED = "bright_black"
HEADING = "bold"
ALARM = "bold reverse red"
HIGHLIGHT = "reverse yellow"
ARMS = ("blue", "magenta")
"""The left and the right arm."""
