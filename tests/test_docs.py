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

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def commands(block):
    """The netmut commands of a shell block. Installing and testing are .ci/run's to show."""
    parts = (part.strip() for line in block.splitlines() for part in line.split("&&"))
    return [shlex.split(part, comments=True)[1:] for part in parts if part.startswith("netmut ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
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
        elif language == "r" and (shutil.which("Rscript") or os.environ.get("CI")):
            (tmp_path / "page.R").write_text(block, encoding="utf-8")
            environment = {**os.environ, "RETICULATE_PYTHON": sys.executable}
            done = subprocess.run(
                ["Rscript", "page.R"], capture_output=True, env=environment, text=True
            )
            assert done.returncode == 0, done.stderr
        elif language == "sh":
            for arguments in commands(block):
                # In this process, to spare each command its imports. test_cli.py starts real ones.
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, done.output
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", text)):
        if target.startswith("https://"):
            continue
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_catalogue_page_is_current():
    script = runpy.run_path(str(ROOT / "docs/write_catalogue.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["catalogue_page"]()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, 4)
    assert not re.search(r"/(home|root|tmp|Users)/\w+[/_]", json.dumps(notebook))
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 4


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
