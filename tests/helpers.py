import json
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="other people's data, in ../shared, is absent"
)
VISITS = pd.DataFrame([[6, 3, 2], [3, 1, 0], [1, 0, 0]], ["P1", "P2", "P3"], ["A1", "A2", "A3"])
COMMAND = [sys.executable, "-m", "netmut"]


def pair(model, plants, pollinators=None, **run):
    return {
        "model": model,
        "plants": dict(plants),
        "pollinators": dict(pollinators or plants),
        "run": run,
    }


def saddle(first, second, **run):
    guild = {"capacity": 100, "birth": 0.1, "death": 1.0, "b": 0.03}
    return pair("bounded", {**guild, "initial": first}, {**guild, "initial": second}, **run)


def constant_rate(rate, initial=1000, **run):
    """Two unlinked species with dN/dt = r·N."""
    return pair({"rate": "r"}, {"initial": initial, "r": rate}, **run)


def theta(shape, b):
    return pair("theta-logistic", {"initial": 1, "r": 4, "alpha": 2, "theta": shape, "b": b})


def resolved(scenario):
    import netmut

    result = netmut.simulate(scenario, method="ode", years=1e-3, extinction_threshold=0)
    return result.scenario.to_dict()


def last(result):
    return result.populations.values[:, -1]


def road_runner(path, years):
    """The last populations in an SBML file, by libRoadRunner."""
    import roadrunner

    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    species = runner.model.getFloatingSpeciesIds()
    return np.array(runner.simulate(0, years, 50, selections=species))[-1]


def assert_moments(sample, mean, variance, errors=4.0):
    """The sample's mean and variance are within so many standard errors."""
    sample = np.asarray(sample, dtype=float).ravel()
    assert abs(sample.mean() - mean) <= errors * np.sqrt(variance / len(sample))
    squares = (sample - mean) ** 2
    assert abs(squares.mean() - variance) <= errors * squares.std() / np.sqrt(len(sample))


def assert_share(observed, expected, total, errors=4.0):
    assert np.all(
        np.abs(observed - expected) <= errors * np.sqrt(expected * (1 - expected) / total) + 1e-12
    )


@contextmanager
def notes():
    """Collect the text of every warning."""
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield found
    found.extend(str(warning.message) for warning in caught)


def write_json(path, data):
    path.write_text(json.dumps(data), encoding="utf-8")
    return path


def cli(folder, *arguments, status=0, **environment):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, "PYTHONUTF8": "1", **environment},
        timeout=240,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
