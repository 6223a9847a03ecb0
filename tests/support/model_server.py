"""An OpenAI-compatible server on loopback, with a model that decides from the request alone."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from reverpi_tui.fixtures.scripted import chat_reply, responses_reply
from reverpi_tui.fixtures.small import pair_script, tariff_task
from reverpi_tui.forensics.hashing import digest
from reverpi_tui.forensics.mechanism.projection import MARKER
from reverpi_tui.forensics.usage import Usage

TASK = tariff_task("tariff")
USAGE = Usage(100, 64, 10)


def scripted_reply(request, steps):
    """The reply at this point of a script. Every step must have reasoning, by which turns are counted."""
    chat = "messages" in request
    history = request["messages" if chat else "input"]
    turn = sum(item["role"] == "assistant" if chat else item.get("type") == "reasoning" for item in history)
    arm = "projected" if MARKER in json.dumps(history) else "full"
    step = [*steps["capture"], *steps.get(arm, ())][turn]
    return (chat_reply if chat else responses_reply)(step, USAGE, digest([arm, turn]))


class Seen(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        server = self.server
        server.seen.append(Seen(self.path, {k.lower(): v for k, v in self.headers.items()}, body))
        reply = scripted_reply(json.loads(body), server.steps)
        fault = server.faults.get(len(server.seen)) or server.faults.get("all")
        with suppress(OSError):  # The client may have given up.
            fault(self, reply) if fault else self.answer(reply)

    def answer(self, body, status=200, headers=None, length=None):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"content-length": length or len(data), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *arguments):
        pass


class ModelServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.seen = []
        self.faults = {}
        """By request number from 1, or "all": what to do with the handler and the reply that was due."""
        self.released = threading.Event()
        self.play("correct", "correct")

    def play(self, full, projected):
        self.steps = pair_script(TASK, full, projected).steps


@contextmanager
def model_server():
    with ModelServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()


def status(number, headers=None, **error):
    return lambda handler, reply: handler.answer({"error": {"message": "No.", **error}}, number, headers)


def edited(edit):
    def fault(handler, reply):
        edit(reply)
        handler.answer(reply)

    return fault


def silence(handler, reply):
    handler.server.released.wait(30)
