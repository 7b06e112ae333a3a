import pytest
from hypothesis import HealthCheck, settings
from plain_landscape import survey, three_patches

import netmut

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def compile_each_kernel_once(request, worker_id):
    """In a long run, two workers share the compiling instead of both doing all of it."""
    if worker_id not in ("gw0", "gw1") or len(request.session.items) < 1000:
        return
    methods = ("ode", "binomial") if worker_id == "gw0" else ("binomial", "ode")
    for scenario, method in zip((netmut.example("meadow"), three_patches()), methods, strict=True):
        netmut.simulate(scenario, method=method, years=0.1, replicates=1, progress=False)


@pytest.fixture
def survey_file(tmp_path):
    survey().to_csv(tmp_path / "survey.csv", index=False)
    return tmp_path / "survey.csv"
