"""One open page: its inputs, and the answers that follow from them."""

import base64
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from htmltools import Tag
from shiny import Inputs, Session, reactive, render, req, ui

from netmut.assessment.run import assess
from netmut.errors import NetmutError, counted, quietly, some
from netmut.explorer import page, state
from netmut.explorer.latest import LatestTask, Progress, shown_error
from netmut.report.page import draw_figures
from netmut.report.page import render as report_page
from netmut.results.base import Answer, contents_of
from netmut.results.plots.style import render_image
from netmut.running.simulation import simulate

_SIMULATE, _ASSESS = "netmut simulate scenario.json", "netmut assess scenario.json --seed 1"
_FIGURE_LOCK = threading.Lock()  # matplotlib's fonts are shared between threads


class Panel(NamedTuple):
    answer: Answer
    finding: str
    png: bytes
    notes: Sequence[str] = ()


def _make_panel(answer: Answer, progress: Progress) -> Panel:
    finding = answer.finding()
    with _FIGURE_LOCK:
        progress(1.0)
        return Panel(answer, finding, render_image(answer.plot(), dpi=100))


def run_ode(scenario: dict[str, object], progress: Progress) -> Panel:
    return _make_panel(simulate(scenario, method="ode", replicates=1, progress=progress), progress)


def run_ensemble(scenario: dict[str, object], progress: Progress) -> Panel:
    result = simulate(scenario, progress=progress)
    return _make_panel(result, progress)._replace(notes=contents_of(result).caveats.notes)


def _view(panel: Panel | NetmutError | None) -> Tag:
    if panel is None:
        return ui.p("Running…")
    if isinstance(panel, NetmutError):
        return ui.p(f"Error: {panel}", class_="problem")
    source = f"data:image/png;base64,{base64.b64encode(panel.png).decode()}"
    return ui.div(
        ui.img(src=source, alt="A figure of the finding below"),
        ui.p(panel.finding),
        *(ui.div(note, class_="text-muted") for note in panel.notes),
        class_="figure",
    )


def _track_file(inputs: Inputs, initial_file: Path | None) -> reactive.Value[state.LoadedFile]:
    """Follow the choice of file and how to read it. After an error the value is unset."""
    loaded: reactive.Value[state.LoadedFile] = reactive.Value()
    source: reactive.Value[tuple[Path, str] | str] = reactive.Value(
        (initial_file, initial_file.name) if initial_file else "meadow"
    )
    error_text = reactive.Value("")

    def choose(chosen: tuple[Path, str] | str) -> None:
        ui.update_switch("swapped", value=False)
        for name in page.READING_TEXTS:
            ui.update_text(name, value="")
        for name in ("site", "year"):
            ui.update_selectize(name, choices=[], selected=[])
        source.set(chosen)

    @reactive.effect
    @reactive.event(inputs.upload)
    def _uploaded() -> None:
        ui.update_select("example", selected="")
        choose((Path(inputs.upload()[0]["datapath"]), inputs.upload()[0]["name"]))

    @reactive.effect
    def _picked() -> None:
        choose(req(inputs.example()))

    @reactive.effect
    def _read() -> None:
        reading = {name: inputs[name]() for name in (*page.READING_TEXTS, "site", "year")}
        reading = {k: v if isinstance(v, str) else list(v) for k, v in reading.items() if v}
        try:
            if isinstance(chosen := source(), str):
                opened = state.open_example(chosen)
            else:
                opened = state.open_file(
                    *chosen, reading, inputs.swapped(), trusted=chosen[0] == initial_file
                )
            rates, names = opened.rates, list(opened.community.names)
        except Exception as error:
            error_text.set(f"Error: {shown_error(error)}")
            loaded.unset()
            return
        error_text.set("")
        loaded.set(opened)
        ui.update_select("rate", choices=rates)
        ui.update_selectize("removed", choices=names, selected=[])
        for name in ("site", "year"):
            if name not in reading:
                ui.update_selectize(name, choices=list(opened.groups.get(name, ())))

    @render.ui
    def reading() -> Tag:
        lines = [ui.p(error_text(), class_="problem")] if error_text() else []
        if loaded.is_set():
            community = loaded().community.region
            for guild, span in community.spans.items():
                names = community.names[span]
                count = counted(len(names), guild.removesuffix("s"))
                lines.append(ui.div(f"{count}: {some(names, 4)}"))
            lines += [ui.div(note, class_="text-muted") for note in loaded().notes]
        return ui.div(*lines)

    return loaded


def _assessment(
    inputs: Inputs, session: Session, loaded: reactive.Value[state.LoadedFile]
) -> LatestTask[Panel]:
    latest: LatestTask[Panel] = LatestTask()
    requested = reactive.Value(False)
    session.on_ended(latest.cancel)

    @reactive.effect
    def _forget() -> None:
        latest.clear()
        requested.set(False)
        loaded()  # runs again when it changes

    @reactive.effect
    @reactive.event(inputs.assess)
    def _start() -> None:
        opened = loaded()
        latest.clear()
        requested.set(True)
        latest.start(
            lambda progress: _make_panel(assess(opened.web, seed=1, progress=progress), progress)
        )

    @render.ui
    def assessment() -> Tag | None:
        if not requested():
            return None
        if (panel := latest.value()) is None:
            reactive.invalidate_later(0.3)
            return ui.tags.progress(value=f"{latest.done:.3f}", max=1, style="width: 100%")
        link = ui.download_button("assessment_report", "Download this report")
        return ui.div(_view(panel), link if isinstance(panel, Panel) else None)

    @render.download_button(filename="assessment.html")
    def assessment_report() -> Iterator[str]:
        if isinstance(panel := latest.value(), Panel):
            yield _report(panel.answer)

    return latest


def _report(answer: Answer) -> str:
    with _FIGURE_LOCK:
        description = contents_of(answer).describe()
        return report_page(description, draw_figures(description))


def _downloads(
    edited: Callable[[], dict[str, object]],
    ensemble: LatestTask[Panel],
    assessed: LatestTask[Panel],
) -> None:
    def lines() -> str:
        is_assessed = isinstance(assessed.value(), Panel)
        return f"{_SIMULATE}\n{_ASSESS}\n" if is_assessed else f"{_SIMULATE}\n"

    @render.code
    def commands() -> str:
        return lines()

    @render.download_button(filename="command.txt")
    def command() -> Iterator[str]:
        yield lines()

    @render.download_button(filename="scenario.json")
    def scenario() -> Iterator[str]:
        yield json.dumps(edited(), indent=1)

    @render.download_button(filename="report.html")
    def report() -> Iterator[str]:
        with quietly():
            panel = ensemble.value()
            text = _report(panel.answer if isinstance(panel, Panel) else simulate(edited()))
        yield text


def server_for(initial_file: Path | None) -> Callable[[Inputs, object, Session], None]:
    def server(inputs: Inputs, _outputs: object, session: Session) -> None:
        loaded = _track_file(inputs, initial_file)
        assessed = _assessment(inputs, session, loaded)
        single_run: LatestTask[Panel] = LatestTask()
        ensemble: LatestTask[Panel] = LatestTask()
        session.on_ended(ensemble.cancel)

        @reactive.calc
        def edited() -> dict[str, object]:
            shares = (inputs.drought() / 100, inputs.pesticide() / 100)
            return loaded().with_controls(
                state.Controls(inputs.rate(), inputs.factor(), *shares, inputs.removed() or ())
            )

        @reactive.effect
        @reactive.event(loaded, ignore_none=False)
        def _opened() -> None:
            single_run.clear()

        @reactive.effect(priority=-1)  # after _opened, which would cancel it
        def _moved() -> None:
            single_run.cancel()
            ensemble.clear()
            data = edited()
            single_run.start(lambda progress: run_ode(data, progress))

        @reactive.effect
        @reactive.event(single_run.value)
        def _start_ensemble() -> None:
            data = edited()
            ensemble.start(lambda progress: run_ensemble(data, progress))

        @reactive.effect
        @reactive.event(inputs.clicked)
        def _toggle() -> None:
            toggled = {*(inputs.removed() or ())} ^ {inputs.clicked()}
            ui.update_selectize("removed", selected=sorted(toggled))

        @render.ui
        def trajectories() -> Tag:
            req(loaded.is_set())
            return _view(single_run.value())

        @render.ui
        def risk() -> Tag:
            req(loaded.is_set())
            return _view(ensemble.value())

        @render.ui
        def network() -> Tag:
            return page.network_view(loaded().web, inputs.removed() or ())

        _downloads(edited, ensemble, assessed)

    return server
