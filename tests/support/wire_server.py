"""A scripted endpoint for the three protocols, with a log of what it was sent."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def sse(events):
    return [
        (f"event: {event['type']}\n" if isinstance(event, dict) and "type" in event else "").encode()
        + f"data: {event if isinstance(event, str) else json.dumps(event)}\n\n".encode()
        for event in events
    ]


def reply_to(path, request, number, text, call, tokens):
    """The chunks of a reply. `call` is a name and its arguments, or None; `tokens` are input and output."""
    write = _chat if path.endswith("completions") else _responses if path.endswith("responses") else _messages
    document, events = write(request["model"], f"call_{number}", text, call, tokens)
    return sse(events) if request.get("stream") else [json.dumps(document).encode()]


def _chat(model, name, text, call, tokens):
    head = {"id": f"chat_{name}", "object": "chat.completion", "created": 1, "model": model}
    usage = {"prompt_tokens": tokens[0], "completion_tokens": tokens[1], "total_tokens": sum(tokens)}
    stop, message = "tool_calls" if call else "stop", {"role": "assistant", "content": text}
    deltas = [{"role": "assistant", "content": text[:3]}, {"content": text[3:]}]
    if call:
        arguments = json.dumps(call[1])
        made = {"id": name, "type": "function", "function": {"name": call[0], "arguments": arguments}}
        message["tool_calls"] = [made]
        opening = made | {"index": 0, "function": {"name": call[0], "arguments": arguments[:4]}}
        deltas += [
            {"tool_calls": [opening]},
            {"tool_calls": [{"index": 0, "function": {"arguments": arguments[4:]}}]},
        ]
    events = [head | {"choices": [{"index": 0, "delta": delta}]} for delta in deltas]
    events += [head | {"choices": [{"index": 0, "delta": {}, "finish_reason": stop}]}]
    events += [head | {"choices": [], "usage": usage}, "[DONE]"]
    return head | {
        "choices": [{"index": 0, "message": message, "finish_reason": stop}],
        "usage": usage,
    }, events


def _responses(model, name, text, call, tokens):
    content = [{"type": "output_text", "text": text, "annotations": []}]
    output = [{"type": "message", "id": f"msg_{name}", "role": "assistant", "content": content}]
    if call:
        output += [
            {"type": "function_call", "call_id": name, "name": call[0], "arguments": json.dumps(call[1])}
        ]
    usage = {"input_tokens": tokens[0], "output_tokens": tokens[1], "total_tokens": sum(tokens)}
    document = {"id": f"resp_{name}", "model": model, "status": "completed", "output": output, "usage": usage}
    items = [
        {"type": "response.output_item.done", "output_index": at, "item": item}
        for at, item in enumerate(output)
    ]
    created = {"type": "response.created", "response": {"id": document["id"]}}
    return document, [created, *items, {"type": "response.completed", "response": document}]


def _messages(model, name, text, call, tokens):
    stop, content = "tool_use" if call else "end_turn", [{"type": "text", "text": text}]
    head = {"id": f"msg_{name}", "type": "message", "role": "assistant", "model": model, "content": []}
    events = [
        {
            "type": "message_start",
            "message": head | {"usage": {"input_tokens": tokens[0], "output_tokens": 1}},
        },
        {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}},
        {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": text}},
    ]
    if call:
        content += [{"type": "tool_use", "id": name, "name": call[0], "input": call[1]}]
        delta = {"type": "input_json_delta", "partial_json": json.dumps(call[1])}
        events += [
            {"type": "content_block_start", "index": 1, "content_block": content[1] | {"input": {}}},
            {"type": "content_block_delta", "index": 1, "delta": delta},
        ]
    events += [
        {"type": "message_delta", "delta": {"stop_reason": stop}, "usage": {"output_tokens": tokens[1]}}
    ]
    usage = {"input_tokens": tokens[0], "output_tokens": tokens[1]}
    return head | {"content": content, "stop_reason": stop, "usage": usage}, [
        *events,
        {"type": "message_stop"},
    ]


class WireServer(ThreadingHTTPServer):
    """`answer(path, request)` gives a status, headers and chunks. A chunk of None cuts the connection."""

    request_queue_size = 128

    def __init__(self, answer):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.log = answer, []
        self.url = f"http://127.0.0.1:{self.server_port}/v1"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.log.append((self.path, self.headers, body))
        request = json.loads(body) if body else {}
        status, headers, chunks = self.server.answer(self.path, request)
        kind = "text/event-stream" if request.get("stream") and status == 200 else "application/json"
        self.send_response(status)
        for name, value in {"Content-Type": kind, "Transfer-Encoding": "chunked", **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        for chunk in chunks:
            if chunk is None:
                self.close_connection = True
                return
            self.wfile.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        self.wfile.write(b"0\r\n\r\n")

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass
