"""Commands that write and check scenarios."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import netmut
from netmut.cli.options import (
    READING,
    Abundances,
    Overwrite,
    ScenarioFile,
    parse_abundances,
    with_options,
)
from netmut.cli.terminal import READINGS, print_json, say
from netmut.errors import NetmutError, counted, located, quietly, some

_DEFAULT_FILE = Path("scenario.json")


@with_options(READING)
def init(
    file: Annotated[Path, typer.Argument(help="The scenario file to write.")] = _DEFAULT_FILE,
    example: Annotated[
        str | None,
        typer.Option(
            help="meadow (the default), pastor-1, pastor-2, pastor-3, saddle or synthetic-field."
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="Write this model's example, or use it on --network in place of shared-flowers."
        ),
    ] = None,
    network: Annotated[
        Path | None, typer.Option(help="Build the scenario around this network file.")
    ] = None,
    abundances: Abundances = None,
    patches: Annotated[
        bool, typer.Option("--patches", help="Make each site of the network file a patch.")
    ] = False,
    sigmund: Annotated[
        Path | None, typer.Option(help="Convert a SIGMUND pair; give its _a.txt.")
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Write a starter scenario, or one around your own network."""
    from netmut.scenario.sigmund import sigmund_scenario
    from netmut.scenario.starters import model_example
    from netmut.scenario.text import is_yaml

    if sum(map(bool, (example, model or network, sigmund))) > 1:
        raise NetmutError(
            "there is more than one source",
            "Give one of --example, --sigmund and --network or --model.",
        )
    if (options or abundances or patches) and not network:
        flag = next(iter(options), "abundances" if abundances else "patches").replace("_", "-")
        raise NetmutError(
            f"--{flag} is for reading a network file",
            "Add --network FILE.",
        )
    if network:
        data = _starter_for(network, model, options, abundances, patches)
    elif sigmund:
        data = sigmund_scenario(sigmund)
    else:
        data = model_example(model) if model else netmut.example(example or "meadow")
    with quietly(), located(file=sigmund):
        scenario = netmut.load_scenario(data)
    scenario.save(file, overwrite=overwrite)
    if scenario.example_events:
        how = (
            "uncomment its lines under events"
            if is_yaml(file)
            else "move it from example_events into events"
        )
        say(f"To try hives, a pesticide or another example, {how}.")
    say(f"Wrote {file}. Next: netmut simulate {file}")


def _starter_for(
    network: Path,
    model: str | None,
    options: dict[str, Any],
    abundances: list[str] | None,
    by_site: bool,
) -> dict[str, Any]:
    """A scenario around a network file. Says how the file was read."""
    from netmut.networks.activity import FIRST_DAY, LAST_DAY, SAMPLING_INTERVAL
    from netmut.networks.options import ReadOptions
    from netmut.networks.reading import read_web
    from netmut.scenario.landscape import sites_as_patches
    from netmut.scenario.priors import SHARED_FLOWERS
    from netmut.scenario.starters import (
        example_events,
        managed_honeybees,
        network_starter,
        with_sites,
    )
    from netmut.validation import validate

    reading, table = validate(ReadOptions, options), parse_abundances(abundances)
    landscape = sites_as_patches(network, reading, needs_positions=True) if by_site else None
    web = (landscape and landscape.web) or read_web(network, reading)
    entry = {"file": str(network), **options}
    data = network_starter(web, entry, network.stem, model or SHARED_FLOWERS, table)
    if landscape:
        data = with_sites(data, landscape, table)
        say(
            f"{counted(len(landscape.names), 'patch')}: {some(landscape.names, 3)}. Nobody moves"
            ' between them unless you add "dispersal" to a guild; see docs/landscapes.md.'
        )
    for guild, names in (("plant", web.plants), ("pollinator", web.pollinators)):
        say(f"{counted(len(names), guild)}: {some(names, 3)}")
    say(data["description"])
    if data.get("calibrate"):
        if honeybees := managed_honeybees(web):
            data["managed"] = honeybees
            say(
                f"Taken as managed, and so held constant and not counted: {some(honeybees)}. If it"
                ' lives wild here, take it out of "managed".'
            )
        sites = landscape.names if landscape else ()
        data["example_events"] = example_events(web, data.get("managed", ()), sites)
    if web.reading.labels:
        labels = some(web.reading.labels)
        say(f"Only assess and whatif use {labels}: this scenario treats all species alike.")
    if FIRST_DAY in web.attributes:
        say('The file has dates. To weight each link by overlap, add "seasons": "dates".')
    if others := sorted(web.attributes.keys() - {FIRST_DAY, LAST_DAY, SAMPLING_INTERVAL}):
        example = json.dumps({"attribute": others[0], "scale": 1})
        say(f"The file also gives {some(others)}. Any parameter can use them, as in {example}.")
    return data


def check(
    scenario: ScenarioFile,
    resolved: Annotated[
        bool, typer.Option("--resolved", help="Print it with every shorthand written out.")
    ] = False,
) -> None:
    """Validate a scenario without running it."""
    from netmut.community.build.building import build_community
    from netmut.community.build.resolved import resolved_scenario
    from netmut.community.build.unused_inputs import (
        changed_run_fields,
        note_ignored_inputs,
        note_ignored_run_fields,
    )
    from netmut.engines.dispatch import check_run
    from netmut.scenario.loading import as_scenario
    from netmut.scenario.text import format_json

    READINGS.aside = resolved
    loaded = as_scenario(scenario)
    community, run = build_community(loaded), loaded.run
    with located(file=scenario):
        check_run(community, run)
        note_ignored_inputs(loaded, community)
    note_ignored_run_fields(run, community.is_random, changed_run_fields(run))
    if resolved:
        print_json(format_json(resolved_scenario(loaded, community)))
        return
    region = community.region
    sizes = [counted(region.member_count(g), g.removesuffix("s")) for g in region.spans]
    links = counted(len(region.links.first), "link")
    links += f", in {counted(community.patch_count, 'patch')}" if community.patches else ""
    say(f"{scenario} is valid: {', '.join(sizes)}, {links}; {run.method} for {run.years:g} years.")


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    print(json.dumps(netmut.Scenario.model_json_schema(), indent=1))
