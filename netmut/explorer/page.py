"""The explorer's layout. Tags escape their text, so a name stays a name."""

from collections.abc import Collection

import numpy as np
from htmltools import Tag, svg
from shiny import ui

from netmut.explorer.guard import UPLOAD_MB
from netmut.explorer.state import DROUGHT_YEARS
from netmut.networks.web import GUILDS, Web
from netmut.results.plots.style import guild_colour
from netmut.scenario.starters import example_files

_MAX_SHOWN, _ROW_HEIGHT = 80, 15
_STYLE = """
.figure p {white-space: pre-line} pre {white-space: pre-wrap}
.figure img {width: 100%; max-width: 520px} .recalculating {opacity: 1 !important}
#network {max-height: 560px; overflow-y: auto} #network svg {width: 100%; max-width: 560px}
[data-species] {cursor: pointer; font-size: 11px} [data-species]:hover {font-weight: bold}
.removed {text-decoration: line-through; opacity: .35} .problem {color: #a00}
"""
_SCRIPT = """
// Shiny would wait a quarter of a second before it reports a slider's move.
Shiny.inputBindings.bindingNames["shiny.sliderInput"].binding.getRatePolicy =
  () => ({policy: "debounce", delay: 15});
document.addEventListener("click", event => {
  const species = event.target.closest("[data-species]");
  if (species) Shiny.setInputValue("clicked", species.dataset.species, {priority: "event"});
});
"""


def _percent_slider(name: str, label: str) -> Tag:
    return ui.input_slider(name, label, 0, 95, 0, step=5, post="%", ticks=False)


def layout() -> Tag:
    controls = ui.sidebar(
        ui.input_file("upload", f"Drop a field file or a scenario (up to {UPLOAD_MB} MB)"),
        ui.input_select("example", "Or pick an example", ["", *example_files()]),
        ui.input_select("rate", "Change a rate", []),
        ui.input_slider("factor", "by a factor of", 0, 3, 1, step=0.05, ticks=False),
        _percent_slider("drought", f"Drought: plants killed a year, for {DROUGHT_YEARS} years"),
        _percent_slider("pesticide", "Pesticide: pollinators killed a year"),
        ui.input_selectize("removed", "Remove species", [], multiple=True),
        ui.download_button("scenario", "Download the scenario"),
        ui.download_button("report", "Download the report"),
        ui.download_button("command", "Download the command"),
        ui.output_code("commands"),
        width=320,
        open={"desktop": "always", "mobile": "always-above"},
    )
    corrections = ui.tags.details(
        ui.tags.summary("Correct the reading"),
        ui.input_selectize("site", "Sites (all if empty)", [], multiple=True),
        ui.input_selectize("year", "Years (all if empty)", [], multiple=True),
        *(ui.input_text(name, label, update_on="blur") for name, label in READING_TEXTS.items()),
    )
    return ui.page_sidebar(
        controls,
        ui.tags.style(_STYLE),
        ui.tags.script(ui.HTML(_SCRIPT)),
        ui.card(
            ui.card_header("How it was read"),
            ui.output_ui("reading"),
            ui.input_switch("swapped", "Swap plants and pollinators"),
            corrections,
        ),
        ui.layout_column_wrap(
            ui.card(ui.card_header("One run, without chance"), ui.output_ui("trajectories")),
            ui.card(ui.card_header("Risk, over many runs"), ui.output_ui("risk")),
            width="380px",
        ),
        ui.layout_column_wrap(
            ui.card(ui.card_header("Click a species to remove it"), ui.output_ui("network")),
            ui.card(
                ui.card_header("Stress test of the network as it was read"),
                ui.input_action_button("assess", "Run the assessment"),
                ui.output_ui("assessment"),
            ),
            width="380px",
        ),
        title="netmut explorer",
        lang="en",
    )


READING_TEXTS = {
    "plant": "Plant column",
    "pollinator": "Pollinator column",
    "weight": "Count column",
    "site_column": "Site column",
    "flower_column": "Flower count column",
    "sheet": "Sheet",
}


def network_view(web: Web, removed: Collection[str]) -> Tag:
    """Each guild as a column of names, the most linked first."""
    linked = web.weights > 0
    orders = [np.argsort(-linked.sum(axis=a), kind="stable")[:_MAX_SHOWN] for a in (1, 0)]
    height = _ROW_HEIGHT * max(map(len, orders))
    y_positions = [(np.arange(len(order)) + 0.5) * height / len(order) for order in orders]
    shown = linked[orders[0]][:, orders[1]].tocoo()
    path = "".join(
        f"M200 {y_positions[0][i]:.0f}L320 {y_positions[1][j]:.0f}"
        for i, j in zip(*shown.coords, strict=True)
    )
    marks = [svg.path(d=path, stroke="#999", stroke_width=0.5, stroke_opacity=0.6)]
    for guild, order, ys in zip(GUILDS, orders, y_positions, strict=True):
        x, text_x, anchor = (200, 191, "end") if guild == "plants" else (320, 329, "start")
        for species, y in zip(order, ys, strict=True):
            name = getattr(web, guild)[species]
            marks.append(
                svg.g(
                    svg.circle(cx=x, cy=f"{y:.0f}", r=5, fill=guild_colour(guild)),
                    svg.text(name[:34], x=text_x, y=f"{y + 4:.0f}", text_anchor=anchor),
                    data_species=name,
                    class_="removed" if name in removed else None,
                )
            )
    note = None
    if max(web.weights.shape) > _MAX_SHOWN:
        note = ui.p(f"The {_MAX_SHOWN} most linked of each guild. Remove others by name.")
    return ui.div(note, svg.svg(*marks, viewBox=f"0 0 520 {height}"))
