"""Each public function explains itself: its types, its docstring, and an example that runs."""

import doctest
import inspect
import re
from typing import get_args

import pytest
from helpers import VISITS, saddle

import netmut
from netmut.networks.options import ReadingOptions, ReadOptions
from netmut.networks.synthetic import Generated, GeneratorOptions
from netmut.running.options import ExecutionOptions, RunOptions
from netmut.scenario.schema import Run

FUNCTIONS = [name for name in netmut.__all__ if name.islower()]


def section(function, heading):
    found = re.search(rf"^{heading}\n-+\n(.+?)(\n\n|\Z)", inspect.getdoc(function), re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_typed_and_documented(name):
    function = getattr(netmut, name)
    signature = inspect.signature(function)
    entries = re.findall(r"^\S.*", section(function, "Parameters"), re.M)
    documented = [word for entry in entries for word in entry.split(", ")]
    arguments = dict(signature.parameters)
    if options := arguments.pop("options", None):
        keys = get_args(options.annotation)[0].__annotations__
        arguments |= {"**options": options} if "**options" in documented else keys
    assert sorted(documented) == sorted(arguments)
    assert section(function, "Returns")
    # An alias is written in quotes, so that help() shows its name and not its many members.
    assert max(len(str(parameter)) for parameter in signature.parameters.values() or [""]) < 160
    for annotation in (
        *(p.annotation for p in signature.parameters.values()),
        signature.return_annotation,
    ):
        assert str(annotation) not in ("typing.Any", "<class 'object'>", str(signature.empty))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs_and_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = section(getattr(netmut, name), "Examples")
    example = doctest.DocTestParser().get_doctest(text, {"netmut": netmut}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed and f"netmut.{name}(" in text


def test_the_typed_options_are_the_fields_that_are_validated():
    beyond_the_run = {"network", *ExecutionOptions.__annotations__}
    assert RunOptions.__annotations__.keys() - beyond_the_run == Run.model_fields.keys()
    assert ReadingOptions.__annotations__.keys() == ReadOptions.model_fields.keys()
    arguments = {"kind", "plants", "pollinators"}
    assert GeneratorOptions.__annotations__.keys() | arguments == Generated.model_fields.keys()


PAIR = saddle(40, 40)


@pytest.mark.parametrize(
    "name, arguments, typed, meant",
    [
        ("assess", [VISITS], "draw", "draws"),
        ("assess", [VISITS], "replicates", "draws"),
        ("assess", [VISITS], "abundance", "abundances"),
        ("assess", [VISITS], "shet", "sheet"),
        ("simulate", [PAIR], "worker", "workers"),
        ("simulate", [PAIR], "n_reps", "replicates"),
        ("sweep", [PAIR, {"death": [1]}], "sample", "samples"),
        ("tipping", [PAIR, "death", [1, 2]], "reseeds", "reseed"),
        ("knockout", [PAIR], "order", "orders"),
        ("knockout", [VISITS], "link_only", "links_only"),
        ("compare", [PAIR, PAIR], "name", "names"),
        ("whatif", [VISITS], "honeybees", "hives"),
        ("read_network", [VISITS], "row", "rows"),
        ("generate_network", ["nested", 3, 3], "conectance", "connectance"),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion(name, arguments, typed, meant):
    with pytest.raises(netmut.NetmutError, match=f"Did you mean '{meant}'") as raised:
        getattr(netmut, name)(*arguments, **{typed: 3})
    assert raised.value.place == typed
