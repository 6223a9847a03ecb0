"""How two arms' tokens came to differ: more requests, or dearer ones."""

from dataclasses import dataclass

from reverpi_tui.forensics.model import Request
from reverpi_tui.forensics.words import counted


@dataclass(frozen=True, slots=True)
class ArmTokens:
    name: str
    requests: int
    tokens: int

    @property
    def mean(self) -> float:
        return self.tokens / self.requests


@dataclass(frozen=True, slots=True)
class TokenGap:
    lower: ArmTokens
    higher: ArmTokens

    @property
    def from_requests(self) -> int:
        """The part of the gap due to the number of requests, at the cheaper arm's mean tokens."""
        return round((self.higher.requests - self.lower.requests) * self.lower.mean)

    @property
    def from_size(self) -> int:
        return self.higher.tokens - self.lower.tokens - self.from_requests

    def text(self, tokens: str = "tokens") -> str:
        lower, higher = self.lower, self.higher
        change = higher.mean / lower.mean - 1
        size = f"{abs(change):,.0%} {'more' if change > 0 else 'less'}" if abs(change) >= 0.005 else "as much"
        times = f"{higher.requests / lower.requests:.2f}".rstrip("0").rstrip(".")
        requests = "as many" if higher.requests == lower.requests else f"{times} times as many"
        return (
            f"{higher.name} used {higher.tokens / lower.tokens:,.2f} times the {tokens} of {lower.name} "
            f"({higher.tokens:,} against {lower.tokens:,}): {size} per request, and {requests} requests "
            f"({higher.requests:,} against {lower.requests:,}). Of the gap of "
            f"{counted(higher.tokens - lower.tokens, 'token')}, the number of requests accounts for "
            f"{self.from_requests:+,} and their size for {self.from_size:+,}."
        )


def spending(name: str, requests: list[Request]) -> ArmTokens | None:
    """Count an arm's requests and tokens. None unless every request reported its usage."""
    totals = [request.usage.total for request in requests if request.usage]
    return ArmTokens(name, len(totals), sum(totals)) if len(totals) == len(requests) and any(totals) else None


def token_gap(one: ArmTokens | None, other: ArmTokens | None) -> TokenGap | None:
    if one is None or other is None or one.tokens == other.tokens:
        return None
    return TokenGap(one, other) if one.tokens < other.tokens else TokenGap(other, one)


def passing(requests: list[Request], total: int) -> tuple[Request, int] | None:
    """The request that took the running total past `total`, unless unknown usage comes first."""
    running = 0
    for request in requests:
        if request.usage is None:
            return None
        running += request.usage.total
        if running > total:
            return request, running
    return None
