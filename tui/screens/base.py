"""The base of screens of text panes: parts with keys, a footer, help, going back, and background jobs."""

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import ClassVar, Protocol

from rich.text import Text
from textual import actions
from textual.binding import Binding, BindingType
from textual.dom import DOMNode
from textual.screen import ModalScreen, Screen
from textual.worker import Worker

from reverpi_tui.tui.background.jobs import BackgroundJobs
from reverpi_tui.tui.screens.keymap import key_name, key_of, own_keys, rebound
from reverpi_tui.tui.screens.shell import Shell
from reverpi_tui.tui.widgets.bar import Bar, Hint, hint_row
from reverpi_tui.tui.widgets.text_pane import TextPane
from reverpi_tui.views.kit.page import Block

SIDE_BY_SIDE = 110
"""The terminal width from which panes are laid out side by side."""
_KEYS_OF_A_HINT = re.compile(r"[^ /]+|^/$")


class ScreenPart(Protocol):
    """A component of a screen, with its own keys. Its `action_` methods are actions of that screen."""

    @property
    def keys(self) -> Sequence[Binding]: ...


def own_bindings(node: DOMNode | None) -> list[Binding]:
    """The bindings that our classes declare for a node, without Textual's."""
    own = [kind for kind in type(node).__mro__ if kind.__module__.startswith("reverpi_tui")]
    return [binding for kind in reversed(own) for binding in vars(kind).get("BINDINGS", ())]


def _without_keys(binding: Binding, taken: set[str]) -> Binding:
    return binding.with_key(",".join(key for key in binding.key.split(",") if key not in taken))


def _action_name(action: str) -> str:
    """The bare name of an action: "move" in focused.move(1)."""
    return action.partition("(")[0].rpartition(".")[2]


class PaneScreen(Screen[None]):
    """A screen made of parts. A subclass lists its `parts` in help order, and yields `self.footer` last."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "back", "Cancel, or go back", id="back"),
        Binding("question_mark", "app.help", "Help", id="help"),
        Binding("ctrl+c", "app.quit"),  # Textual's screen would take it for copying.
    ]

    def __init__(self) -> None:
        super().__init__()
        self.parts: Sequence[ScreenPart] = ()
        self.touched = False
        """Whether a key was pressed here."""
        self.footer = Bar(self._footer_rows)
        self.jobs = BackgroundJobs(
            self._spawn, self.notify, self.footer.redraw, lambda: isinstance(self.app.screen, ModalScreen)
        )
        self.shell = Shell(self.notify, lambda *shown: self.app.push_screen(*shown), self._spawn, self.jobs)

    def hints(self) -> Sequence[Hint]:
        """The key hints that the footer shows before those for help and for back or quit."""
        return []

    def help_blocks(self) -> list[Block]:
        """What the help shows below the keys."""
        return []

    @property
    def part_keys(self) -> list[Binding]:
        """The parts' bindings under the user's keymap. A key given to another action loses its usual one."""
        taken = {key for binding in self._rebound for key in rebound(binding).key.split(",")}
        usual = (binding for part in self.parts for binding in part.keys)
        return [rebound(_without_keys(binding, taken)) for binding in usual]

    @property
    def _rebound(self) -> list[Binding]:
        """The bindings here that the user has remapped, with their original keys."""
        if not own_keys:  # So that a screen's keys can be listed without an app.
            return []
        declared = [binding for part in self.parts for binding in part.keys]
        declared += [binding for node in (self, self.focused, self.app) for binding in own_bindings(node)]
        return [binding for binding in declared if binding.id in own_keys]

    def key_for(self, usual: str, action: str) -> str:
        """The keys that a hint shows: `usual`, with the user's remapping applied.

        A hint may name several keys, for one action with different arguments.
        """
        names = {
            key_name(key): key_of(binding.id or "", key)
            for binding in self._rebound
            if _action_name(binding.action) == _action_name(action)
            for key in binding.key.split(",")
        }
        return _KEYS_OF_A_HINT.sub(lambda key: names.get(key[0], key[0]), usual)

    async def run_action(self, action: str, namespaces: Mapping[str, DOMNode] | None = None) -> None:
        namespace, name, arguments = actions.parse(action)
        for part in () if namespace else self.parts:
            if method := getattr(part, f"action_{name}", None):
                if self.check_action(name, arguments):
                    method(*arguments)
                return
        await super().run_action(action, namespaces)

    @property
    def can_go_back(self) -> bool:
        return self.app.screen_stack[0] is not self

    @property
    def on_top(self) -> bool:
        """Whether this is the active screen. A second click may come after the first closed or covered it."""
        return self.app.screen is self

    def _spawn(self, work: Callable[[], Awaitable[None]], group: str) -> Worker[None]:
        return self.run_worker(work, group=group)  # type: ignore[arg-type]

    def _footer_rows(self, width: int) -> list[Text]:
        if self.jobs.running:
            return [self.jobs.running[-1].row()]
        way_out = ("esc", "back", "back") if self.can_go_back else ("q", "quit", "app.quit")
        hints = [*self.hints(), ("?", "help", "app.help"), way_out]
        return [hint_row([(self.key_for(key, act), meaning, act) for key, meaning, act in hints], width)]

    def action_back(self) -> None:
        if isinstance(self.focused, TextPane) and self.focused.clear_selection():
            return
        if self.jobs.running:
            self.jobs.end(self.jobs.running[-1])
        elif self.can_go_back:
            self.app.pop_screen()
