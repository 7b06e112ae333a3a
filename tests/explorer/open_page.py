"""Use the explorer as a browser would, but through ASGI calls in this process."""

import asyncio
import json
import re
from contextlib import contextmanager

import pytest
import uvicorn

import netmut.cli

# Shiny has one lock for all its sessions, and so they must share one loop.
LOOP = asyncio.new_event_loop()
OWN = {"host": "localhost:81", "origin": "http://localhost:81"}
OUTPUTS = ("reading", "trajectories", "risk", "network", "assessment", "commands")
AT_FIRST = {
    **dict.fromkeys(["example", "rate", "plant", "pollinator", "weight", "sheet"], ""),
    **dict.fromkeys(["site_column", "flower_column"], ""),
    **dict.fromkeys(["upload", "removed", "site", "year"]),
    **{"factor": 1, "drought": 0, "pesticide": 0, "swapped": False, "assess:shiny.action": 0},
    **{f".clientdata_output_{name}_hidden": False for name in OUTPUTS},
}


def served(*arguments):
    """The application that `netmut explore` hands to its server."""
    apps = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uvicorn.Server, "run", lambda server, _: apps.append(server.config.app))
        netmut.cli.app(["explore", "--no-browser", *map(str, arguments)], standalone_mode=False)
    return apps[0]


def scope_of(kind, path, headers, **more):
    pairs = [(name.encode(), value.encode()) for name, value in headers.items()]
    return {"type": kind, "path": path, "query_string": b"", "headers": pairs, **more}


def call(app, scope, body=b""):
    """The messages with which the application answers."""
    sent, arriving = [], asyncio.Queue()
    arriving.put_nowait({"type": "http.request", "body": body})

    async def send(message):
        sent.append(message)

    LOOP.run_until_complete(app(scope, arriving.get, send))
    return sent


class Page:
    def __init__(self, app):
        self.app, self.outgoing = app, asyncio.Queue()
        self.html, self.history, self.updates, self.last = {}, [], {}, {}
        self.outgoing.put_nowait({"type": "websocket.connect"})
        scope = scope_of("websocket", "/websocket/", OWN)
        self.task = LOOP.create_task(app(scope, self.outgoing.get, self._take))
        self._send(method="init", data=AT_FIRST)

    async def _take(self, event):
        message = json.loads(event.get("text") or "{}")
        self.last |= message
        for name, value in (message.get("values") or {}).items():
            self.html[name] = value["html"] if isinstance(value, dict) else value or ""
            self.history.append((name, self.html[name]))
        for update in message.get("inputMessages", ()):
            self.updates.setdefault(update["id"], {}).update(update["message"])

    def _send(self, **message):
        self.outgoing.put_nowait({"type": "websocket.receive", "text": json.dumps(message)})

    def until(self, condition):
        async def waiting():
            while not condition():
                assert not self.task.done(), "the session has ended"
                await asyncio.sleep(0.005)

        LOOP.run_until_complete(asyncio.wait_for(waiting(), 300))  # the first run may compile

    def _ask(self, method, *arguments):
        self.last.pop("response", None)
        self._send(method=method, args=arguments, tag=1)
        self.until(lambda: "response" in self.last)
        return self.last["response"].get("value")

    def set(self, **inputs):
        self._send(method="update", data=inputs)
        self._ask("uploadInit", [])  # messages are taken in order, so the update is through
        return self

    def upload(self, name, text):
        job = self._ask("uploadInit", [{"name": name, "size": len(text), "type": ""}])
        self._request("POST", job["uploadUrl"], text.encode())
        self._ask("uploadEnd", job["jobId"], "upload")
        return self.set()

    def _request(self, method, address, body=b""):
        headers = OWN | {"content-length": str(len(body))}
        scope = scope_of("http", "/" + address.split("?")[0], headers, method=method)
        start, *parts = call(self.app, scope, body)
        assert start["status"] == 200
        return b"".join(part.get("body", b"") for part in parts).decode()

    def download(self, name):
        return self._request("GET", f"session/{self.last['config']['sessionId']}/download/{name}")

    def text(self, output):
        return " ".join(re.sub(r"<[^>]*>", " ", self.html[output]).split())

    def answer(self, output):
        """Its text, once the work on it has ended."""
        self.until(lambda: not re.search("Running…|<progress", self.html[output]))
        return self.text(output)

    def choices(self, name):
        return re.findall(r'value="([^"]*)"', self.updates[name]["options"])


@contextmanager
def opened(*arguments):
    page = Page(served(*arguments))
    try:
        yield page.set()
    finally:
        page.outgoing.put_nowait({"type": "websocket.disconnect", "code": 1000})
        LOOP.run_until_complete(page.task)
        LOOP.run_until_complete(_all_work())


async def _all_work():
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)
