import numpy as np
import pytest
from helpers import SHARED, last, needs_shared, notes, pair
from hypothesis import given
from hypothesis import strategies as st
from layered import LAYERED
from numpy import exp
from scipy.integrate import solve_ivp

import netmut
from netmut.scenario.sigmund import sigmund_scenario


# dx/dt of a species x with partner y and coefficient b, typed from the papers' equations.
def gause(x, y, b, r, K):
    return r * x * (K + b * y - x) / K


def wolin(x, y, b, r, K, p):
    return r * x**p * (1 - x / (K + b * y))


def forager(x, y, b, birth, death, h, s, a, eps):
    return x * (birth + eps * a * b * y / (1 + a * h * b * y) - s * x - death)


def thompson(space):
    def derivative(x, y, b, rho, birth, S, dmin, dmax, c, **given):
        return (rho * birth * x + given["I"]) * (1 - x / space(S, b * y)) - (
            dmin + (dmax - dmin) / (1 + c * b * y)
        ) * x

    return derivative


EQUATIONS = {
    "bounded": (
        lambda x, y, b, birth, death, capacity: (
            (birth - death + b * y) * x - abs(birth - death + b * y) * x * x / capacity
        )
    ),
    "verhulst": (
        lambda x, y, b, birth, death, alpha, c: (
            (birth - death + b * y) * x - (alpha + c * b * y) * x * x
        )
    ),
    "saturating": lambda x, y, b, r, s, h: x * (r - s * x + b * y / (1 + h * b * y)),
    "theta-logistic": lambda x, y, b, r, alpha, theta: r * x - alpha * x ** (theta + 1) + b * x * y,
    "theta-birth-death": (
        lambda x, y, b, birth, death, mu, nu, eta, theta: (
            x * ((birth - mu * x**eta) - (death + nu * x**theta) + b * y)
        )
    ),
    "theta-saturating": (
        lambda x, y, b, r, alpha, theta, h: x * (r - alpha * x**theta + b * y / (1 + h * b * y))
    ),
    "gause-witt": gause,
    "lotka-volterra": lambda x, y, b, r, alpha: r * x + b * x * y - alpha * x * x,
    "whittaker": (lambda x, y, b, r, K: r * x * (1 - x / (K + b * y)), gause),
    "whittaker-saturating": (
        lambda x, y, b, r: r * x * (1 - x / (b * y)),
        lambda x, y, b, r, K, D: r * x / K * (K + b * D * y / (D + x) - x),
    ),
    "addicott": lambda x, y, b, r, K: r * x * (K - x) / K * (1 + b * y / K),
    "wolin-lawlor-birth": lambda x, y, b, r, u, d: x * (r - u * x / (1 + b * y) - d * x),
    "wolin-lawlor-unlimited": lambda x, y, b, r, u, d: r * x - (u - b * y + d) * x * x,
    "wright": lambda x, y, b, r, c, g, h: x * (r - c * x + g * b * y / (1 + b * h * y)),
    "zhang": lambda x, y, b, R, c, a, peak: R * x * (c - x - a * (b * y - peak) ** 2),
    "neuhauser-fargione": (
        lambda x, y, b, r, K, g, a: r * x * (1 - x / (K + g * b * y) - a * b * y),
        gause,
    ),
    "graves": lambda x, y, b, r0, r1, a: x * (r1 - (r1 - r0) * exp(-b * y)) - a * x * x,
    "thompson": (thompson(lambda S, M: S), thompson(lambda S, M: S + M)),
    "holland-deangelis": (
        lambda x, y, b, r, c, a, h, q, beta, e, s: (
            x * (r + c * a * b * y / (h + b * y) - q * beta * b * y / (e + x) - s * x)
        )
    ),
    "fishman-hadany": (
        lambda x, y, b, eta, a, beta, d, c: (
            x * (eta * a * b * y / (1 + a * x + a * beta * b * y) - d - c * x)
        ),
        lambda x, y, b, mu, a, beta, d: x * (mu * a * b * y / (1 + a * b * y + a * beta * x) - d),
    ),
    "kang": (
        lambda x, y, b, rf, a, k, rc, d: (
            x * (rf * a * (b * y) ** 2 / (k + a * (b * y) ** 2) - rc * b * y - d * x)
        ),
        lambda x, y, b, d: x * (b * y - d * x),
    ),
    "martignoni": (
        lambda x, y, b, r, qh, qc, a, beta, d, mu: (
            r * x + qh * a * b * y * x / (d + x) - qc * beta * b * x * y - mu * x * x
        ),
        lambda x, y, b, qh, qc, a, beta, d, mu: (
            qc * beta * b * x * y - qh * a * x * b * y / (d + b * y) - mu * x * x
        ),
    ),
    "hale-pollination": (
        lambda x, y, b, birth, death, f, g, phi, a, h, s: (
            x
            * (
                birth * (f + phi * a * b * y * x / (1 + a * h * x + a * b * y * x)) * g
                - s * x
                - death
            )
        ),
        forager,
    ),
    "hale-dispersal": (
        lambda x, y, b, birth, death, f, g, sigma, a, h, s: (
            x * (birth * f * g - (s - sigma * a * b * y / (1 + a * h * x + a * b * y)) * x - death)
        ),
        forager,
    ),
    "wolin-lawlor": wolin,
    "q-logistic": (
        lambda x, y, b, r, K, p, q, g, n: r * x**p * (1 - x**q / (K**q + g * (b * y) ** n))
    ),
    "maxin-exponential": (
        lambda x, y, b, r, K: r * x * (1 - K * x / (1 + x) * (1 + 1 / (1 + b * y)) ** x)
    ),
    "maxin-low-density": (
        lambda x, y, b, r, K, q, g, n: r * x * (1 - x**q / (K**q + g / (1 + x) * (b * y) ** n))
    ),
    "strong-allee": (
        lambda x, y, b, r, A, K: r * x * ((1 / A + 1 / K) * x - (A * K + x * x) / (A * K + b * y)),
        wolin,
    ),
    "strong-allee-rescue": (
        lambda x, y, b, r, A, B: r * x * (A * exp(x) - (B + x * exp(x)) / (1 + b * y)),
        wolin,
    ),
}


def test_every_model_has_an_independent_equation():
    """That of shared-flowers is in plain_flowers.py."""
    assert set(EQUATIONS) | {*LAYERED, "shared-flowers"} == set(netmut.catalogue())


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_model_matches_its_equation(name):
    """Each parameter is moved by its own amount, so that two equal defaults cannot hide a swap."""
    example, random = netmut.example(name), np.random.default_rng(1)
    guilds = [
        {
            key: np.mean(value) * random.uniform(1.0, 1.1) ** (1 if key == "p" else -1)
            for key, value in example[g].items()
            if key != "competition"
        }
        for g in ("plants", "pollinators")
    ]
    years = example["run"]["years"] / 10
    ours = last(netmut.simulate(pair(name, *guilds, years=years)))[0]
    start = [guild.pop("initial") for guild in guilds]
    first, second = EQUATIONS[name] if isinstance(EQUATIONS[name], tuple) else [EQUATIONS[name]] * 2
    theirs = solve_ivp(
        lambda t, n: [first(*n, **guilds[0]), second(*n[::-1], **guilds[1])],
        (0, years),
        start,
        "LSODA",
        rtol=1e-11,
        atol=1e-12,
    )
    np.testing.assert_allclose(ours, theirs.y[:, -1], rtol=1e-6)


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_example_coexists_and_has_the_same_rates_on_every_path(name):
    example = netmut.example(name)
    with notes() as found:
        assert (last(netmut.simulate(example)) > 0).all()
    assert not found
    for guild in ("plants", "pollinators"):
        example[guild]["initial"] = np.ceil(example[guild]["initial"]).tolist()
    model = netmut.catalogue()[name]
    methods = ["ode", "binomial", *["birth-death"] * bool(model.plants.births)]
    rates = [
        netmut.simulate(example, method=m, years=0.1, record_every=0.1, seed=1).effective_rates[
            0, 0
        ]
        for m in methods
    ]
    np.testing.assert_allclose(rates, [rates[0]] * len(methods), rtol=1e-13)


def test_saturating_network_equilibrium_with_competition():
    b, c = np.array([[1.5, 0.8], [1.2, 0.0]]), np.array([[0, 0.1], [0.3, 0]])
    guild = {"initial": 1, "r": 0.2, "s": 1, "h": 0.2, "b": b, "competition": c, "inflow": 0.01}
    n = last(netmut.simulate(pair("saturating", guild, years=200)))[0]
    benefit = b @ n[2:]
    np.testing.assert_allclose(
        n[:2] * (0.2 - n[:2] - c @ n[:2] + benefit / (1 + 0.2 * benefit)) + 0.01, 0, atol=1e-7
    )


def test_a_guild_may_have_its_own_model():
    """Maxin's eq. 21: the plant sits at K + b·(pollinator)."""
    scenario = pair(
        "wolin-lawlor",
        {"initial": 5, "K": 10, "b": 0.5},
        {"model": "graves", "initial": 5, "r0": 1, "r1": 2, "a": 0.1, "b": 0.05},
        years=80,
    )
    plant, pollinator = last(netmut.simulate(scenario))[0]
    assert plant == pytest.approx(10 + 0.5 * pollinator)
    assert pollinator == pytest.approx(10 * (2 - exp(-0.05 * plant)))


def test_changing_the_model_is_one_word_and_says_what_it_assumed():
    with notes() as found:
        result = netmut.simulate(
            netmut.example("pastor-2") | {"model": "verhulst"}, method="ode", years=1
        )
    assert any("does not use capacity" in note for note in found) and any(
        "alpha = 1e-05" in note for note in found
    )
    assert "capacity" not in result.scenario.to_dict()["plants"]


def test_an_own_formula_gives_the_very_numbers_of_the_built_in():
    scenario = netmut.example("meadow")
    own = {
        "terms": {"r_eff": "birth - death + M"},
        "rate": "r_eff - abs(r_eff)*N/capacity",
        "births": "birth + M",
        "counts": True,
    }
    for method in ("ode", "binomial", "birth-death"):
        ours, built_in = (
            netmut.simulate(s, method=method, replicates=8)
            for s in (scenario | {"model": own}, scenario)
        )
        assert ours.dataset.equals(built_in.dataset)


@pytest.mark.parametrize(
    "formula, message",
    [
        ("growht - N", r"'growht', at character 1 .*Did you mean 'growth'"),
        ("growth - exq(N)", r"character 10 .*Did you mean 'exp'"),
        ("growth - N^2", r"character 11 .*power as \*\*"),
        ("growth*(1 - N", "never closed"),
        ("growth - b*N", "M already includes b"),
        ("growth*9**9**9", "too large"),
        ("growth + 1/0", "undefined"),
        ("growth + 1" + "0" * 400, "too large"),
        ("__import__('os')", "not allowed"),
        ("N.real + growth", "N.real"),
        ("growth if N else 0", "not allowed"),
        ("growth // N", "not allowed"),
        ("growth + True", "not allowed"),
        ("growth + 2j", "not allowed"),
        ("min(growth)", "two or more"),
        ("", "cannot be read"),
        ("growth" + " + N" * 600, "over the limit"),
        ("-" * 1500 + "growth", "levels deep"),
        ("(" * 900 + "growth" + ")" * 900, "cannot be read"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(pair({"rate": formula}, {"initial": 1, "growth": 1}))


def test_terms_cannot_multiply_a_formula_beyond_the_limit():
    terms = {"t0": "N"} | {f"t{k + 1}": f"t{k}*t{k} + t{k}" for k in range(30)}
    with pytest.raises(netmut.NetmutError, match="too long"):
        netmut.load_scenario(pair({"rate": "t30", "terms": terms}, {"initial": 1}))


@given(st.text("NM()*+-/., 19eabsminx_", max_size=14))
def test_any_text_is_a_formula_or_a_message(text):
    try:
        scenario = netmut.load_scenario(pair({"rate": text}, {"initial": 1}))
    except netmut.NetmutError as error:
        assert error.mend
    else:
        assert scenario.model.rate == text


def test_every_function_of_the_language_and_its_derivative():
    formula = "max(1, M, -N) - min(N, 5)*abs(-2) + sqrt(N)/exp(M/9) - log(N)**2 + 2**-N"

    def rate(n, m):
        return max(1, m, -n) - min(n, 5) * 2 + n**0.5 / exp(m / 9) - np.log(n) ** 2 + 2**-n

    scenario = pair(
        {"rate": formula}, {"initial": 3, "b": 0.8}, {"initial": 7, "b": 0.8}, years=1, seed=1
    )
    for method in ("ode", "binomial"):
        np.testing.assert_allclose(
            netmut.simulate(scenario, method=method).effective_rates[0, 0],
            [rate(3, 5.6), rate(7, 2.4)],
        )
    state = netmut.long_run(scenario).equilibrium
    (x, y), h = state.populations, 1e-6
    slopes = [
        x * (rate(x + h, 0.8 * y) - rate(x - h, 0.8 * y)),
        x * (rate(x, 0.8 * (y + h)) - rate(x, 0.8 * (y - h))),
    ]
    np.testing.assert_allclose(state.jacobians[0][0], np.array(slopes) / (2 * h), rtol=1e-6)


@pytest.mark.parametrize(
    "rows, model",
    [
        ("9\t8\n50\t60\n.1\t.2\n.3\t.4", "bounded"),
        ("9\t8\n.5\t.6\n.01\t.02\n.1\t.2\n.3\t.4", "verhulst"),
    ],
)
def test_sigmund_files_of_either_generation(tmp_path, rows, model):
    (tmp_path / "web_a.txt").write_text(f"0.001\t0.002\t\t\n{rows}")
    (tmp_path / "web_b.txt").write_text(
        "0.003\n0.004\n" + "\n".join(line.split()[0] for line in rows.split("\n"))
    )
    scenario = netmut.load_scenario(sigmund_scenario(tmp_path / "web_a.txt")).to_dict()
    assert scenario["model"] == model and scenario["plants"]["death"] == [0.3, 0.4]
    assert (scenario["plants"]["b"], scenario["pollinators"]["b"]) == (
        [[0.001], [0.002]],
        [[0.003, 0.004]],
    )


@needs_shared
def test_verhulst_matches_sigmund():
    means = [1859.1, 1143.2, 610.2, 1438.3, 1187.3, 501.7, 902.4, 816.7, 493.5]
    spreads = np.array([19.2, 18.2, 15.8, 8.3, 26.1, 8.5, 8.0, 10.9, 4.1])
    scenario = sigmund_scenario(SHARED / "sigmund/ra_exper_JTB_3_a.txt")
    summary = netmut.simulate(scenario, years=20 - 1 / 365, replicates=3000).summary()
    assert np.all(np.abs(summary["mean"] - means) < 3.5 * spreads * np.sqrt(1 / 300 + 1 / 3000))
    assert np.all(np.abs(summary["sd"] / spreads - 1) < 3.5 * np.sqrt(1 / 600 + 1 / 6000))
