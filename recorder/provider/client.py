"""Posts to an OpenAI-compatible provider through the `openai` package, with its own retries off."""

import ipaddress
import json
import os
import ssl
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.loaders.reading.limits import MIB, in_words
from reverpi_tui.recorder.addresses import checked_url
from reverpi_tui.recorder.provider.faults import FaultError
from reverpi_tui.recorder.provider.link import HttpReply

if TYPE_CHECKING:
    import openai

DEFAULT_TIMEOUT = 600.0
LARGEST_REPLY = 16 * MIB

_CONNECT_SECONDS = 10.0
_SHORTEST_SECRET = 12
"""The least length of a real key. Local servers take words such as `ollama`, which ordinary text has too."""
_REDACTED = "[key removed]"
_SENT_HEADERS = {"accept", "connection", "content-length", "content-type", "host", "user-agent"}
_READ_HEADERS = ("retry-after", "retry-after-ms", "x-request-id")
_NEVER_SENT = {"ConnectError", "ConnectTimeout", "PoolTimeout", "ProxyError", "UnsupportedProtocol"}


class HttpTransport:
    """Posts over HTTP. The base URL and the key's variable come from the user alone, with no default."""

    def __init__(
        self, base_url: str, key_variable: str | None = None, timeout: float = DEFAULT_TIMEOUT
    ) -> None:
        self.base_url = checked_url(base_url, "; use --api-key-env")
        self._key = "" if key_variable is None else _key_from(key_variable)
        self._timeout = timeout

    @property
    def is_local(self) -> bool:
        host = urlsplit(self.base_url).hostname or ""
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"

    def reveals_key(self, content: bytes) -> bool:
        return len(self._key) >= _SHORTEST_SECRET and self._key.encode() in content

    def close(self) -> None:
        if "_client" in vars(self):
            self._client.close()

    @cached_property
    def _client(self) -> "openai.OpenAI":
        import openai

        # Loading the root certificates is slow, and plain HTTP has no use for them. This context trusts none.
        plain = urlsplit(self.base_url).scheme == "http"
        http = openai.DefaultHttpxClient(
            follow_redirects=False,  # A redirect would send the sources to a host that the user never named.
            verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if plain else True,
            trust_env=not self.is_local,
            event_hooks={"request": [self._set_headers]},
        )
        timeout = openai.Timeout(self._timeout, connect=min(self._timeout, _CONNECT_SECONDS))
        return openai.OpenAI(
            base_url=self.base_url, api_key="unused", max_retries=0, timeout=timeout, http_client=http
        )

    def _set_headers(self, request: Any) -> None:
        """Keep only the usual headers, and add the key.

        The package adds account headers from OPENAI_* variables, which are not meant for this host.
        """
        for name in set(request.headers) - _SENT_HEADERS:
            del request.headers[name]
        request.headers["accept-encoding"] = "identity"
        if self._key:
            request.headers["authorization"] = f"Bearer {self._key}"

    def post(self, path: str, body: bytes, cell: str) -> HttpReply:
        import openai

        client = self._client
        deadline = time.monotonic() + self._timeout
        try:
            # Asking for a stream hands over the response unread, so that its size and time can be bounded.
            stream = client.post(
                path, cast_to=object, content=body, stream=True, stream_cls=openai.Stream[object]
            )
            try:
                content = _read(stream.response.iter_bytes(), deadline)
            finally:
                stream.close()
            return self._reply(stream.response.status_code, content, stream.response.headers)
        except openai.APIStatusError as error:
            response = error.response
            return self._reply(error.status_code, response.content[:LARGEST_REPLY], response.headers)
        except FaultError:
            raise
        except Exception as error:  # The HTTP library's own errors pass through the package unwrapped.
            raise self._broken(error) from None

    def _reply(self, status: int, body: bytes, headers: Mapping[str, str]) -> HttpReply:
        """Build the reply with the key removed: servers echo one that they reject, and the body is stored."""
        if self._key and (status >= 400 or len(self._key) >= _SHORTEST_SECRET):
            escaped = json.dumps(self._key)[1:-1]
            for spelling in (self._key, escaped, escaped.replace("/", "\\/")):
                body = body.replace(spelling.encode(), _REDACTED.encode())
        kept = {name: self._redact(headers[name]) for name in _READ_HEADERS if name in headers}
        return HttpReply(status, body, kept)

    def _redact(self, text: str) -> str:
        return text.replace(self._key, _REDACTED) if len(self._key) >= _SHORTEST_SECRET else text

    def _broken(self, error: BaseException) -> FaultError:
        cause = error.__cause__ if error.__cause__ and type(error).__module__.startswith("openai") else error
        detail = self._redact(f"{type(cause).__name__}: {cause}")
        if type(cause).__name__ in _NEVER_SENT:
            return FaultError("connect_error", f"no connection was made ({detail})")
        return FaultError("transport_ambiguous", f"no whole reply arrived ({detail})")


def _read(chunks: Iterable[bytes], deadline: float) -> bytes:
    content = bytearray()
    for chunk in chunks:
        content += chunk
        if len(content) > LARGEST_REPLY:
            raise FaultError("response_too_large", f"the reply passed {in_words(LARGEST_REPLY)}, the limit")
        if time.monotonic() > deadline:
            raise FaultError("transport_ambiguous", "the reply was still arriving at the time limit")
    return bytes(content)


def _key_from(variable: str) -> str:
    """Read the key from a variable. The messages do not repeat its name, in case that is the key itself."""
    key = os.environ.get(variable, "").strip()
    if not key:
        raise InputError("--api-key-env", "must name an environment variable that is set; not the key itself")
    if not (key.isascii() and key.isprintable()):
        raise InputError("--api-key-env", "the variable holds characters that a key cannot have")
    return key
