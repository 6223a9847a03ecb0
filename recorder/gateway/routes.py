"""Decides which requests the gateway accepts, and where it sends them."""

import os
import re
import ssl
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.formats.tap.replies import protocol_of
from reverpi_tui.recorder.gateway.keys import key_in

LOOPBACK = "127.0.0.1"
_LOCAL_HOST = re.compile(r"(?:127\.0\.0\.1|localhost)(?::\d+)?", re.IGNORECASE)
_HARMLESS = re.compile(r"/models(?:/[^/]+)?$|/count_tokens$|/input_tokens$|/responses/[^/]+$")
_V1 = "/v1"
_NEVER_BY_PROXY = (LOOPBACK, "localhost", "::1")
_CERTIFICATE_FILES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "NODE_EXTRA_CA_CERTS")
"""Variables that name more certificates to trust. Python reads SSL_CERT_FILE and SSL_CERT_DIR by itself."""
_ANTHROPIC, _OPENAI = "Anthropic", "OpenAI"
_ANTHROPIC_ROUTE = re.compile(r"/messages(?:/count_tokens)?$")
_OWNERS = {"api.anthropic.com": _ANTHROPIC, "api.openai.com": _OPENAI, ".openai.azure.com": _OPENAI}


def objection(headers: Mapping[str, str], target: str) -> str:
    """Why a request is refused, or "". A web page can reach loopback, but its Origin or Host shows it."""
    if "Origin" in headers:
        return "requests from a browser are refused"
    if not _LOCAL_HOST.fullmatch(headers.get("Host", "")):
        return "the Host is not this gateway"
    if not target.startswith("/") or ".." in re.split(r"[/\\]", unquote(target.partition("?")[0])):
        return "the path leads outside the base URL"
    return ""


def upstream_url(base_url: str, target: str) -> str:
    """The URL to forward to. OpenAI's base URLs stand for `/v1`, however they end; Anthropic's omit it."""
    base = urlsplit(base_url).path
    stands_for_v1 = base.endswith(_V1) or (base and not target.startswith(f"{_V1}/messages"))
    return base_url + (target.removeprefix(_V1) if stands_for_v1 and target.startswith(f"{_V1}/") else target)


def is_harmless(path: str) -> bool:
    """Whether the reply of a route that asks no model may be kept. Others may hand out credentials."""
    return bool(_HARMLESS.search(path))


def proxy_for(url: str) -> str | None:
    """The proxy that the usual variables name for a base URL."""
    from urllib.request import getproxies, proxy_bypass

    parts = urlsplit(url)
    proxies = getproxies()
    proxy = proxies.get(parts.scheme) or proxies.get("all")
    if not proxy or parts.hostname in _NEVER_BY_PROXY or proxy_bypass(parts.netloc):
        return None
    address = proxy if "://" in proxy else f"http://{proxy}"
    if not address.startswith(("http://", "https://")):
        cause = "they name a proxy that is not HTTP, which the gateway cannot use"
        raise InputError("the proxy variables", cause)
    return address


def trusted_certificates() -> ssl.SSLContext:
    context = ssl.create_default_context()
    for name in filter(os.environ.get, _CERTIFICATE_FILES):
        try:
            context.load_verify_locations(os.environ[name])
        except OSError as error:
            raise InputError(os.environ[name], f"{name} names it, but it cannot be read: {error}") from None
    return context


class KeyGuard:
    """Holds back a key that is meant for the other provider, since both providers' variables lead here.

    The base URL belongs to the provider that its host names, or else to that of the first model request.
    """

    def __init__(self, base_url: str) -> None:
        host = urlsplit(base_url).hostname or ""
        self._owner = next((owner for ending, owner in _OWNERS.items() if host.endswith(ending)), None)
        self._accepted: set[str] = set()

    def objection(self, method: str, path: str, headers: Mapping[str, str]) -> str:
        speaks_anthropic = "anthropic-version" in headers or _ANTHROPIC_ROUTE.search(path)
        provider = _ANTHROPIC if speaks_anthropic and "/threads/" not in path else _OPENAI
        keys = {key for name, value in headers.items() if (key := key_in(name, value))}
        if self._owner is None and protocol_of(method, path):
            self._owner = provider
        if self._owner in (None, provider):
            self._accepted |= keys
        elif keys - self._accepted:
            return (
                f"a request in {provider}'s protocol was held back, since its key is not the one that this "
                "base URL was given; --any-key sends it"
            )
        return ""


def environment(port: int, own: Mapping[str, str]) -> dict[str, str]:
    address = f"http://{LOOPBACK}:{port}"
    direct = ",".join(filter(None, [own.get("NO_PROXY") or own.get("no_proxy"), LOOPBACK]))
    return {
        **own,
        "OPENAI_BASE_URL": address + _V1,
        "OPENAI_API_BASE": address + _V1,
        "ANTHROPIC_BASE_URL": address,
        "NO_PROXY": direct,
        "no_proxy": direct,
    }
