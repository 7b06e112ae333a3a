"""Spare the time of drawing, where a test reads only the text around the figures."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import netmut


@pytest.fixture
def blank_figures(monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "print_png", lambda _, to, **__: to.write(b"png"))
    for name in ("plot", "plot_rates", "plot_risk"):
        monkeypatch.setattr(netmut.Result, name, lambda *_: Figure())
