"""Checks a provider's base URL, for both `record` and the gateway."""

from urllib.parse import SplitResult, urlsplit

from reverpi_tui.forensics.errors import InputError


def http_address(url: str) -> SplitResult | None:
    """The parts of a URL; None unless it is http or https, with a host and a usable port."""
    try:
        parts = urlsplit(url)
        return parts if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 else None
    except ValueError:
        return None


def checked_url(url: str, advice: str = "") -> str:
    """The base URL without a closing slash. The errors do not repeat it, since it may hold a secret."""
    parts = http_address(url)
    if parts is None or not url.isprintable() or " " in url:
        raise InputError("--base-url", "must be an http or https address, such as http://localhost:8000/v1")
    if "@" in parts.netloc or "?" in url or "#" in url:
        raise InputError("--base-url", f"is recorded, so it may hold no login or query{advice}")
    return url.rstrip("/")
