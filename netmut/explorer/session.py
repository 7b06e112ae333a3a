"""One open page: its inputs, and the answers that follow from them."""

import base64
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from htmltools import Tag
from shiny import Inputs, Session, reactive, render, req, ui

from netmut.assessment.assessing import assess
from netmut.errors import NetmutError, counted, quietly, some
from netmut.explorer import bench, page
from netmut.explorer.latest import Latest, Progress, shown_error
from netmut.report.page import draw_figures
from netmut.report.page import render as report_page
from netmut.results.base import Answer
from netmut.results.style import image
from netmut.running.simulation import simulate

_SIMULATE, _ASSESS = "netmut simulate scenario.json", "netmut assess scenario.json --seed 1"
_ONE_FIGURE = threading.Lock()  # matplotlib's fonts are shared between threads


class Shown(NamedTuple):
    answer: Answer
    finding: str
    png: bytes
    notes: Sequence[str] = ()


def _shown(answer: Answer, progress: Progress) -> Shown:
    finding = answer.finding()
    with _ONE_FIGURE:
        progress(1.0)
        return Shown(answer, finding, image(answer.plot(), dpi=100))


def one_run(scenario: dict[str, object], progress: Progress) -> Shown:
    return _shown(simulate(scenario, method="ode", replicates=1, progress=progress), progress)


def many_runs(scenario: dict[str, object], progress: Progress) -> Shown:
    result = simulate(scenario, progress=progress)
    return _shown(result, progress)._replace(notes=result._assumed.notes)


def _view(found: Shown | NetmutError | None) -> Tag:
    if found is None:
        return ui.p("Running…")
    if isinstance(found, NetmutError):
        return ui.p(f"Error: {found}", class_="problem")
    source = f"data:image/png;base64,{base64.b64encode(found.png).decode()}"
    return ui.div(
        ui.img(src=source, alt="A figure of the finding below"),
        ui.p(found.finding),
        *(ui.div(note, class_="text-muted") for note in found.notes),
        class_="figure",
    )


def _subject(given: Inputs, first: Path | None) -> reactive.Value[bench.Subject]:
    """Follow the choice of file and how to read it. After an error there is no subject."""
    subject: reactive.Value[bench.Subject] = reactive.Value()
    source: reactive.Value[tuple[Path, str] | str] = reactive.Value(
        (first, first.name) if first else "meadow"
    )
    problem = reactive.Value("")

    def choose(chosen: tuple[Path, str] | str) -> None:
        ui.update_switch("swapped", value=False)
        for name in page.READING_TEXTS:
            ui.update_text(name, value="")
        for name in ("site", "year"):
            ui.update_selectize(name, choices=[], selected=[])
        source.set(chosen)

    @reactive.effect
    @reactive.event(given.upload)
    def _uploaded() -> None:
        ui.update_select("example", selected="")
        choose((Path(given.upload()[0]["datapath"]), given.upload()[0]["name"]))

    @reactive.effect
    def _picked() -> None:
        choose(req(given.example()))

    @reactive.effect
    def _read() -> None:
        reading = {name: given[name]() for name in (*page.READING_TEXTS, "site", "year")}
        reading = {k: v if isinstance(v, str) else list(v) for k, v in reading.items() if v}
        try:
            if isinstance(chosen := source(), str):
                found = bench.open_example(chosen)
            else:
                found = bench.open_file(
                    *chosen, reading, given.swapped(), trusted=chosen[0] == first
                )
            rates, names = found.rates, list(found.community.names)
        except Exception as error:
            problem.set(f"Error: {shown_error(error)}")
            subject.unset()
            return
        problem.set("")
        subject.set(found)
        ui.update_select("rate", choices=rates)
        ui.update_selectize("removed", choices=names, selected=[])
        for name in ("site", "year"):
            if name not in reading:
                ui.update_selectize(name, choices=list(found.groups.get(name, ())))

    @render.ui
    def reading() -> Tag:
        lines = [ui.p(problem(), class_="problem")] if problem() else []
        if subject.is_set():
            community = subject().community
            for guild, span in community.spans.items():
                names = community.names[span]
                lines.append(
                    ui.div(f"{counted(len(names), guild.removesuffix('s'))}: {some(names, 4)}")
                )
            lines += [ui.div(note, class_="text-muted") for note in subject().notes]
        return ui.div(*lines)

    return subject


def _assessment(
    given: Inputs, session: Session, subject: reactive.Value[bench.Subject]
) -> Latest[Shown]:
    latest: Latest[Shown] = Latest()
    asked = reactive.Value(False)
    session.on_ended(latest.cancel)

    @reactive.effect
    def _forget() -> None:
        latest.clear()
        asked.set(False)
        subject()  # runs again when it changes

    @reactive.effect
    @reactive.event(given.assess)
    def _start() -> None:
        shown = subject()
        latest.clear()
        asked.set(True)
        latest.start(
            lambda progress: _shown(assess(shown.web, seed=1, progress=progress), progress)
        )

    @render.ui
    def assessment() -> Tag | None:
        if not asked() or latest.value() is not None:
            done = isinstance(latest.value(), Shown)
            save = ui.download_button("assessment_report", "Download this report") if done else None
            return ui.div(_view(latest.value()), save) if asked() else None
        reactive.invalidate_later(0.3)
        return ui.tags.progress(value=f"{latest.done:.3f}", max=1, style="width: 100%")

    @render.download_button(filename="assessment.html")
    def assessment_report() -> Iterator[str]:
        if isinstance(found := latest.value(), Shown):
            yield _report(found.answer)

    return latest


def _report(answer: Answer) -> str:
    with _ONE_FIGURE:
        about = answer._description()
        return report_page(about, draw_figures(about))


def server_for(first: Path | None) -> Callable[[Inputs, object, Session], None]:
    def server(given: Inputs, _outputs: object, session: Session) -> None:
        subject = _subject(given, first)
        assessed = _assessment(given, session, subject)
        quick: Latest[Shown] = Latest()
        ensemble: Latest[Shown] = Latest()
        session.on_ended(ensemble.cancel)

        @reactive.calc
        def on_screen() -> dict[str, object]:
            shares = (given.drought() / 100, given.pesticide() / 100)
            return subject().under(
                bench.Controls(given.rate(), given.factor(), *shares, given.removed() or ())
            )

        @reactive.effect
        @reactive.event(subject, ignore_none=False)
        def _opened() -> None:
            quick.clear()

        @reactive.effect(priority=-1)  # after _opened, which would cancel it
        def _moved() -> None:
            quick.cancel()
            ensemble.clear()
            written = on_screen()
            quick.start(lambda progress: one_run(written, progress))

        @reactive.effect
        @reactive.event(quick.value)
        def _then_the_ensemble() -> None:
            written = on_screen()
            ensemble.start(lambda progress: many_runs(written, progress))

        @reactive.effect
        @reactive.event(given.clicked)
        def _toggle() -> None:
            ui.update_selectize(
                "removed", selected=sorted({*(given.removed() or ())} ^ {given.clicked()})
            )

        @render.ui
        def trajectories() -> Tag:
            req(subject.is_set())
            return _view(quick.value())

        @render.ui
        def risk() -> Tag:
            req(subject.is_set())
            return _view(ensemble.value())

        @render.ui
        def network() -> Tag:
            return page.network_view(subject().web, given.removed() or ())

        def lines() -> str:
            return "\n".join([_SIMULATE, _ASSESS][: 1 + isinstance(assessed.value(), Shown)]) + "\n"

        @render.code
        def commands() -> str:
            return lines()

        @render.download_button(filename="command.txt")
        def command() -> Iterator[str]:
            yield lines()

        @render.download_button(filename="scenario.json")
        def scenario() -> Iterator[str]:
            yield json.dumps(on_screen(), indent=1)

        @render.download_button(filename="report.html")
        def report() -> Iterator[str]:
            with quietly():
                found = ensemble.value()
                text = _report(found.answer if isinstance(found, Shown) else simulate(on_screen()))
            yield text

    return server
