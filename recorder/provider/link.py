"""The recorder's way to a model: a transport, a clock, and the limits that the user set."""

import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import NamedTuple, Protocol

from reverpi_tui.forensics.shapes import Json
from reverpi_tui.recorder.provider.protocols import Provider

DEFAULT_ATTEMPTS = 3
DEFAULT_TOKEN_BUDGET = 3_000_000


class HttpReply(NamedTuple):
    status: int
    body: bytes
    headers: Mapping[str, str] = {}


class Transport(Protocol):
    base_url: str

    def post(self, path: str, body: bytes, cell: str) -> HttpReply:
        """Send once, for the phase or session `cell`. Raises `FaultError` when no whole response arrives."""


class Clock:
    """The source of time and random nonces, which a scripted run replaces."""

    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def nonce(self) -> str:
        return secrets.token_hex(16)


@dataclass(frozen=True)
class ProviderLink:
    transport: Transport
    attempts: int = DEFAULT_ATTEMPTS
    """The most attempts at one request."""
    token_budget: int = DEFAULT_TOKEN_BUDGET
    """The most tokens for one phase, so that no arm can starve the other."""
    repeat_in_doubt: bool = False
    clock: Clock = field(default_factory=Clock)
    notify: Callable[[str], None] = lambda message: None

    def describe(self, provider: Provider) -> Json:
        """The `provider` of a plan or a ledger."""
        retry = {"max_attempts": self.attempts, "retry_ambiguous": self.repeat_in_doubt}
        prices = {"configured": False}
        return {**asdict(provider), "base_url": self.transport.base_url, "prices": prices, "retry": retry}
