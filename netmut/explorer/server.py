"""Serve the explorer on this machine alone."""

import socket
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn
from shiny import App

from netmut.errors import NetmutError
from netmut.explorer.guard import Guard
from netmut.explorer.page import layout
from netmut.explorer.session import server_for
from netmut.files import read_bytes


def serve(file: Path | None, port: int, browser: bool, announce: Callable[[str], None]) -> None:
    if file:
        read_bytes(file)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise NetmutError(
            f"port {port} cannot be used ({error.strerror})", "Choose another --port."
        ) from None
    with listener:
        port = listener.getsockname()[1]
        app = Guard(App(layout(), server_for(file)))
        announce(address := f"http://127.0.0.1:{port}/")
        if browser:
            webbrowser.open(address)
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
