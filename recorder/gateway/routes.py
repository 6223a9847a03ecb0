"""Where a request may come from, and where it goes."""

import re
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.recorder.addresses import http_address

LOOPBACK = "127.0.0.1"
_LOCAL_HOST = re.compile(r"(?:127\.0\.0\.1|localhost)(?::\d+)?", re.IGNORECASE)
_HARMLESS = re.compile(r"/models(?:/[^/]+)?$|/count_tokens$|/input_tokens$")
_V1 = "/v1"


def checked_url(url: str) -> str:
    parts = http_address(url)
    if parts is None:
        raise InputError("--base-url", "not an http or https URL, such as http://localhost:8000/v1")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise InputError("--base-url", "must hold no password and no query, since it is written to the tape")
    return url.rstrip("/")


def objection(headers: Mapping[str, str], target: str) -> str:
    """Why a request is turned away. A web page can reach loopback, but not without these marks."""
    if "Origin" in headers:
        return "requests from a browser are refused"
    if not _LOCAL_HOST.fullmatch(headers.get("Host", "")):
        return "the Host is not this gateway"
    if not target.startswith("/") or ".." in re.split(r"[/\\]", unquote(target.partition("?")[0])):
        return "the path leads outside the endpoint"
    return ""


def upstream_url(base_url: str, target: str) -> str:
    """OpenAI's base URLs stand for `/v1`, however they end; Anthropic's leave it out."""
    base = urlsplit(base_url).path
    stands_for_v1 = base.endswith(_V1) or (base and not target.startswith(f"{_V1}/messages"))
    return base_url + (target.removeprefix(_V1) if stands_for_v1 and target.startswith(f"{_V1}/") else target)


def is_harmless(path: str) -> bool:
    """Whether the reply of a route that asks no model may be kept. Others may hand out credentials."""
    return bool(_HARMLESS.search(path))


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
