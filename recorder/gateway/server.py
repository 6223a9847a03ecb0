"""The HTTP side of the gateway: bytes in, the same bytes out, as they come."""

import asyncio
import re
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import (
    ClientConnectorError,
    ClientError,
    ClientHttpProxyError,
    ClientResponse,
    ClientSession,
    ClientTimeout,
    DummyCookieJar,
    TCPConnector,
    web,
)
from multidict import CIMultiDict, CIMultiDictProxy
from yarl import URL

from reverpi_tui.forensics.errors import InputError
from reverpi_tui.forensics.hashing import utf8
from reverpi_tui.forensics.shapes import Json, as_count, as_str
from reverpi_tui.loaders.formats.tap.replies import MESSAGES, OTHER, RESPONSES, protocol_of
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.recorder.gateway import routes
from reverpi_tui.recorder.gateway.arm import LiveArm, Outgoing, RefusedError, Taped

MAX_BODY_BYTES = 32 * limits.MIB
_OF_ONE_HOP = frozenset(
    {"connection", "keep-alive", "transfer-encoding", "te", "trailer", "upgrade", "host", "expect"}
)
_LAST_EVENT = re.compile(
    rb'^data: ?(?:\[DONE\]|\{"type": ?"(?:message_stop|response\.(?:completed|incomplete|failed))".*)\s*\Z',
    re.MULTILINE,
)
_NEVER_RETRIED = {RESPONSES: 400, MESSAGES: 402}
"""A refusal's status, by protocol. Claude Code and LiteLLM's users retry a 400, and Codex retries a 404."""
_MEDIA_TYPES = ("audio/", "image/", "video/")
_CONNECT_SECONDS = 30
_GRACE_SECONDS = 1


@asynccontextmanager
async def serving(arm: LiveArm) -> AsyncIterator[int]:
    """Run the gateway for an arm during the block, and yield its port."""
    url = arm.setup.base_url
    certificates = routes.trusted_certificates() if url.startswith("https") else True
    async with ClientSession(
        connector=TCPConnector(limit=0, ssl=certificates),
        proxy=routes.proxy_for(url),
        timeout=ClientTimeout(sock_connect=_CONNECT_SECONDS),
        auto_decompress=False,
        cookie_jar=DummyCookieJar(),
        skip_auto_headers=("Accept", "User-Agent", "Content-Type"),
    ) as upstream:
        application = web.Application(client_max_size=MAX_BODY_BYTES)
        application.router.add_route("*", "/{path:.*}", _Gateway(arm, upstream).handle)
        runner = web.AppRunner(
            application, access_log=None, shutdown_timeout=_GRACE_SECONDS, auto_decompress=False
        )
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, routes.LOOPBACK, arm.setup.port).start()
            except OSError as error:
                raise InputError(f"port {arm.setup.port}", error.strerror or str(error)) from None
            yield runner.addresses[0][1]
        finally:
            await runner.cleanup()


class _Gateway:
    def __init__(self, arm: LiveArm, upstream: ClientSession) -> None:
        self._arm = arm
        self._upstream = upstream
        self._guard = None if arm.setup.any_key else routes.KeyGuard(arm.setup.base_url)

    async def handle(self, request: web.Request) -> web.StreamResponse:
        if objection := routes.objection(request.headers, request.raw_path):
            return _error(403, f"reverpi-tui: {objection}.")
        if request.headers.get("Upgrade", "").lower() == "websocket":
            return _error(426, "reverpi-tui records HTTP only.")
        self._arm.keys.learn([*request.headers.items(), *request.query.items()])
        method, path, headers = request.method, request.path, request.headers
        if self._guard and (objection := self._guard.objection(method, path, headers)):
            self._arm.warnings.append(objection)
            return _error(403, f"reverpi-tui: {objection}.")
        content = await request.read()
        plain = _decoded(content, headers)
        try:
            way = await self._arm.admit(method, path, plain, headers.get("User-Agent", ""))
        except RefusedError as refusal:
            return _error(_NEVER_RETRIED.get(protocol_of(method, path), 404), str(refusal))
        if isinstance(way, Taped):
            return await _replayed(request, way.reply)
        return await self._forward(request, way, content)

    async def _forward(self, request: web.Request, outgoing: Outgoing, content: bytes) -> web.StreamResponse:
        headers = _end_to_end(request.headers)
        headers.popall("Content-Length", None)
        if outgoing.content:
            headers.popall("Content-Encoding", None)
        headers["Accept-Encoding"] = "identity"  # A compressor would hold a stream back.
        target = request.raw_path
        if outgoing.path != request.path:
            target = URL(target, encoded=True).with_path(outgoing.path, keep_query=True).raw_path_qs
        url = URL(routes.upstream_url(self._arm.setup.base_url, target), encoded=True)
        data = outgoing.content or content or None
        try:
            reply = await self._upstream.request(
                request.method, url, headers=headers, data=data, allow_redirects=False
            )
        except asyncio.CancelledError:
            self._arm.settle(outgoing, None, None, error="the gateway was stopped before the reply began")
            raise
        except (ClientError, TimeoutError) as error:
            unreached = isinstance(error, ClientConnectorError | ClientHttpProxyError)
            # Another error's text could hold the proxy's password.
            said = error if isinstance(error, ClientConnectorError) else type(error).__name__
            cause = f"no reply from the provider ({said})"
            self._arm.settle(outgoing, None, None, error=cause, unreached=unreached or None)
            return _error(502, f"reverpi-tui: {cause}", retry=True)
        async with reply:
            return await _Relay(self._arm, outgoing, request, reply).run()


async def _replayed(request: web.Request, reply: Json) -> web.StreamResponse:
    """Send a recorded reply. One that failed fails in the same way, but asks for no pause before a retry."""
    status = as_count(reply.get("status"))
    if status is None:
        cause = as_str(reply.get("error")) or "no reply is on record"
        return _error(502, f"reverpi-tui: {cause}", retry=True)
    body = utf8(as_str(reply.get("body")))
    headers = {"Content-Type": as_str(reply.get("content_type")) or "application/json", "Retry-After": "0"}
    if not reply.get("error"):
        return web.Response(status=status, body=body, headers=headers)
    response = web.StreamResponse(status=status, headers=headers)
    await response.prepare(request)
    await response.write(body)
    if request.transport:
        request.transport.close()
    return response


class _Relay:
    """Streams the provider's reply to the agent, and records it."""

    def __init__(self, arm: LiveArm, outgoing: Outgoing, request: web.Request, reply: ClientResponse) -> None:
        self._arm = arm
        self._outgoing = outgoing
        self._request = request
        self._reply = reply
        is_media = outgoing.protocol == OTHER and reply.content_type.startswith(_MEDIA_TYPES)
        self._kept = not is_media and (bool(outgoing.protocol) or routes.is_harmless(request.path))
        self._received = bytearray()
        self._settled = False

    async def run(self) -> web.StreamResponse:
        reply = self._reply
        headers = _end_to_end(reply.headers)
        response = web.StreamResponse(status=reply.status, reason=reply.reason, headers=headers)
        try:
            await response.prepare(self._request)
            while chunk := await self._next_chunk():
                if self._kept and len(self._received) <= MAX_BODY_BYTES:
                    self._received += chunk
                    # The agent acts on a whole reply at once, and its next request needs the count.
                    if self._is_complete():
                        self._settle()
                await response.write(chunk)
            self._settle()
        except ConnectionError:
            self._settle("the agent hung up before the reply was complete")
            reply.close()
        except asyncio.CancelledError:
            self._settle("the gateway was stopped before the reply was complete")
            raise
        return response

    async def _next_chunk(self) -> bytes:
        try:
            return await self._reply.content.readany()
        except (ClientError, OSError):
            self._settle("the provider cut the reply off")
            # Drop the connection: ending the response properly would pass it off as whole.
            if transport := self._request.transport:
                transport.close()
            return b""

    def _is_complete(self) -> bool:
        if len(self._received) == self._reply.content_length:
            return True
        if not self._received.endswith((b"\n\n", b"\r\n\r\n")):
            return False
        return bool(_LAST_EVENT.search(self._received, self._received.rfind(b"\ndata:") + 1))

    def _settle(self, error: str | None = None) -> None:
        if not self._settled:
            self._settled = True
            headers = self._reply.headers
            body = _decoded(bytes(self._received), headers).decode("utf-8", "replace") if self._kept else None
            kind = headers.get("Content-Type")
            self._arm.settle(self._outgoing, self._reply.status, body, content_type=kind, error=error)


def _end_to_end(headers: CIMultiDictProxy[str]) -> CIMultiDict[str]:
    return CIMultiDict((name, value) for name, value in headers.items() if name.lower() not in _OF_ONE_HOP)


def _decoded(content: bytes, headers: CIMultiDictProxy[str]) -> bytes:
    """Decompress a body, for the tape only. What cannot be unpacked stays as it is."""
    encoding = headers.get("Content-Encoding", "").lower()
    with suppress(zlib.error, zstd.ZstdError):
        if encoding in ("gzip", "deflate"):
            return zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, MAX_BODY_BYTES)
        if encoding == "zstd":
            return zstd.ZstdDecompressor().decompress(content, MAX_BODY_BYTES)
    return content


def _error(status: int, message: str, *, retry: bool = False) -> web.Response:
    """An error response, in a shape that both OpenAI's and Anthropic's clients read."""
    error = {"type": "api_error" if retry else "invalid_request_error", "message": message}
    headers = {"x-should-retry": str(retry).lower()}
    return web.json_response({"type": "error", "error": error}, status=status, headers=headers)
