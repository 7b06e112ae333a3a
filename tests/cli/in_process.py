"""Run the command line in this process, and read what it prints."""

import gc
import io
import re
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import pair, saddle, write_json
from matplotlib.figure import Figure

import netmut
import netmut.cli

# A synthetic network. Plants have 3 and 1 partners, and pollinators 2, 1 and 1.
WEB = ",Apis,Bombus,Osmia\nRosa,5,3,4\nErica,7,0,0\n"
SPECIES = ["Rosa", "Erica", "Apis", "Bombus", "Osmia"]
SITES = """site,year,plant,pollinator,count
North,2019,Rosa,Apis,3
North,2020,Rosa,Bombus,5
North,2020,Erica,Apis,4
South,2019,Salvia,Apis,7
West,2021,Salvia,Osmia,6
"""


def exponential(plants, pollinators, **run):
    """Each species follows N(t) = N(0)·exp(r·t), whatever its links."""
    guilds = {"initial": 300, "r": plants, "b": 1}, {"initial": 700, "r": pollinators, "b": 1}
    return pair({"rate": "r + 0*M"}, *guilds, **run)


def write_inputs(folder):
    (folder / "web.csv").write_text(WEB)
    (folder / "sites.csv").write_text(SITES)
    (folder / "dated.csv").write_text(
        "site,date,plant,pollinator\nNorth,2024-05-01,Rosa,Osmia\nSouth,2024-05-20,Rosa,Bombus\n"
    )
    (folder / "counts.csv").write_text(
        "species,abundance\nRosa,310\nErica,170\nApis,530\nBombus,90\nOsmia,40\n"
    )
    (folder / "traits.csv").write_text("species,death\nRosa,0.17\nErica,0.23\n")
    write_json(folder / "grow.json", exponential(0.1, -0.3, years=4))
    write_json(folder / "fall.json", exponential(0.1, -6, years=4))
    # Both rest at 100 while birth + 100·b = 3.1 exceeds death, and have a saddle at 30.
    write_json(folder / "pair.json", saddle(70, 60, years=4))
    drawn = saddle(70, 60, years=4)
    law = {"distribution": "uniform", "low": 90, "high": 110, "redraw": True}
    drawn["plants"]["capacity"] = law
    write_json(folder / "drawn.json", drawn)


class _Drawing(BaseException):
    pass


def run(line, status=0, draw=True, spy=None):
    """Run a command. Without `draw` it stops at its first figure, which spares seconds.

    `spy` names a public function, whose arguments and result are kept. It runs on this machine,
    whatever scheduler it is given.
    """
    done = SimpleNamespace(arguments=None, options=None, result=None)
    out, err, thresholds = io.StringIO(), io.StringIO(), gc.get_threshold()

    def stop(*_, **__):
        raise _Drawing

    def watched(*arguments, **options):
        done.arguments = [str(a) if isinstance(a, Path) else a for a in arguments]
        done.options = {k: str(v) if isinstance(v, Path) else v for k, v in options.items()}
        options.pop("scheduler", None)
        done.result = real(*arguments, **options)
        return done.result

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
        patch.setattr(sys, "argv", ["netmut", *shlex.split(line)])
        if spy:
            real = getattr(netmut, spy)
            patch.setattr(netmut, spy, watched)
        if not draw:
            patch.setattr(Figure, "__init__", stop)
        try:
            netmut.cli.main()
        except SystemExit as end:
            assert end.code == status, err.getvalue()
        except _Drawing:
            assert status == 0
        finally:
            gc.unfreeze()
            gc.set_threshold(*thresholds)
    done.out, done.err = out.getvalue(), err.getvalue()
    return done


def tables(text):
    """Each printed table as rows of words, with the header first."""
    found = re.findall(r"(.+)\n *─+ *\n((?: *\S.*\n)*)", text)
    return [[" ".join(row.split()) for row in [head, *body.splitlines()]] for head, body in found]
