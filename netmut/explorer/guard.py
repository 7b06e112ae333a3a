"""Answer only the explorer's own page, and take no upload over the limit."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

UPLOAD_MB = 20
# Any port, since an SSH tunnel may arrive from another.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host, is_read = headers.get("host", ""), scope.get("method") in ("GET", "HEAD")
        # The host stops a foreign name that leads to this machine, and the origin a foreign page.
        trusted = headers.get("origin") == f"http://{host}" or (is_read and "origin" not in headers)
        if not _LOOPBACK_HOST.fullmatch(host) or not trusted:
            return 403, "Only the explorer's own page may use it."
        length = headers.get("content-length", "")
        if scope.get("method") == "POST" and not (
            length.isdecimal() and int(length) <= UPLOAD_MB * 1e6
        ):
            return 413, f"The file is over the limit of {UPLOAD_MB} MB."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_csp(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["content-security-policy"] = "frame-ancestors 'none'"
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self.app(scope, receive, send_with_csp)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send)
