"""What `record` and the gateway both ask of an endpoint's address."""

from urllib.parse import SplitResult, urlsplit


def http_address(url: str) -> SplitResult | None:
    """None unless it is http or https, with a host and a usable port."""
    try:
        parts = urlsplit(url)
        return parts if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 else None
    except ValueError:
        return None
