import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pytest
from helpers import ROOT
from typer.testing import CliRunner

from netmut.cli import app

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def commands(block):
    """The netmut commands of a shell block. Installing and testing are .ci/run's to show."""
    parts = (part.strip() for line in block.splitlines() for part in line.split("&&"))
    return [shlex.split(part, comments=True)[1:] for part in parts if part.startswith("netmut ")]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    for file, language, block in BLOCK.findall(text):
        if file:
            (tmp_path / file).write_text(block, encoding="utf-8")
        elif language == "python":
            done = subprocess.run(
                [sys.executable, "-c", block],
                cwd=tmp_path,
                capture_output=True,
                env={**os.environ, "PYTHONUTF8": "1"},
            )
            assert done.returncode == 0, done.stderr
        elif language == "sh":
            for arguments in commands(block):
                # In this process, to spare each command its imports. test_cli.py starts real ones.
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, done.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", text)):
        if target.startswith("https://"):
            continue
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_files_and_names_in_the_guides_exist(page):
    text = BLOCK.sub("", (ROOT / page).read_text(encoding="utf-8"))
    paths = [p for folder in ("netmut", "tests", "docs") for p in (ROOT / folder).rglob("*")]
    source = "".join(path.read_text(encoding="utf-8") for path in paths if path.suffix == ".py")
    for name in re.findall(r"`([\w./]+(?:\.pyi?|/))`", text):
        assert any(
            path.as_posix().endswith(f"/{name}".rstrip("/")) for path in [ROOT / "netmut", *paths]
        ), name
    for name in re.findall(r"`(\w+_\w+|[A-Z][a-z]\w+)[`.(]", text):
        assert re.search(rf"\b{name}\b", source), name


AFTER_THE_R_PAGE = """
stopifnot(unlist(result$scenario$to_dict()$plants$death) == c(0.1, 0.3, 0.2))

counts <- matrix(c(31L, NA, 14L, 12L, 25L, NA, 4L, 3L, 6L), nrow = 3, dimnames = dimnames(web))
stopifnot(netmut$read_network(as.data.frame(counts))$number_of_edges() == 7)

scenario <- result$scenario
drawn <- netmut$example("saturating")
drawn$plants$r <- list(distribution = "uniform", low = 0.1, high = 0.2, redraw = TRUE)
drawn$seasons <- list(periods = list(`Plant 1` = c(100, 200)))
drawn <- netmut$simulate(drawn, replicates = 4)
swept <- netmut$sweep(scenario, list(death = c(0.1, 0.3)), samples = 4, sobol = TRUE, years = 2)
compared <- netmut$compare(result, result)
tried <- netmut$whatif(visits, hives = 0.5, replicates = 8, years = 5)
doses <- netmut$whatif(visits, pesticide = c(0.1, 0.2), replicates = 8)
tables <- list(
  assessed$thresholds(), assessed$protected(), assessed$influence(), assessed$assumptions(),
  netmut$assess(list(visits, visits), draws = 8)$summary(), cascades$summary(), cascades$curves(),
  cascades$robustness(), result$summary(), result$to_dataframe(), result$extinctions(),
  result$outcomes(), result$risk(), result$community_risk(), drawn$influence(), drawn$seasons(),
  swept$summary(), swept$sensitivity(), compared$summary(), compared$community_risk(),
  tried$summary(), tried$effects(), tried$differences(), doses$overview(), doses$summary(),
  netmut$tipping(scenario, "death", c(0.1, 2))$summary(), netmut$analyze(scenario)$summary(),
  netmut$species_degrees(visits))
for (table in tables) stopifnot(is.data.frame(frame(table)), ncol(frame(table)) > 0)
"""


@pytest.mark.slow
def test_the_r_page_runs_and_every_table_converts(tmp_path):
    if not (shutil.which("Rscript") or os.environ.get("CI")):
        pytest.skip("R is not installed")
    blocks = BLOCK.findall((ROOT / "docs/r.md").read_text(encoding="utf-8"))
    script = "".join(block for _, language, block in blocks if language == "r")
    (tmp_path / "page.R").write_text(script + AFTER_THE_R_PAGE, encoding="utf-8")
    environment = {"RETICULATE_PYTHON": sys.executable, **os.environ}
    done = subprocess.run(
        ["Rscript", "page.R"], cwd=tmp_path, capture_output=True, env=environment, text=True
    )
    if "python_config_impl" in done.stderr and "RETICULATE_PYTHON" not in os.environ:
        pytest.skip("this reticulate cannot start this Python; name an older in RETICULATE_PYTHON")
    assert done.returncode == 0, done.stderr


def test_the_catalogue_page_is_current():
    script = runpy.run_path(str(ROOT / "docs/write_catalogue.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["catalogue_page"]()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, 4)
    assert not re.search(r"/(home|root|tmp|Users)/\w+[/_]", json.dumps(notebook))
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 4


@pytest.mark.slow
def test_a_progress_bar_shows_in_a_notebook_and_is_cleared():
    code = (
        "import netmut.display, time\nwith netmut.display.progress_bar('Sweep', 4, None) as show:\n"
        "    time.sleep(0.6)\n    show(1)"
    )
    seen = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            seen.append(message["content"].get("data", {}).get("text/html"))
            return super().process_message(message, *arguments)

    Client(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])).execute()
    assert [html for html in seen if html is not None] == [
        'Sweep <progress max="4" value="1.000"></progress>',
        "",
    ]
