"""Parameters that any model can be given: `held`, `habitat`, and the area of a patch.

They are written into the formulas, so that every engine, analysis and export has them.
"""

import re
from dataclasses import replace
from typing import TypeVar

from netmut.models.equation import Equation, FormulaSet, Parameter
from netmut.models.system import System

HELD = Parameter("held", "1 for a species that people keep at a constant abundance", "0 to 1", 0.0)
HABITAT = Parameter("habitat", "the area of the habitat, as a share of the first", "above 0", 1.0)
PATCH_AREA = Parameter("patch_area", "the area of the patch, in hectares", "0 or more", 1.0)
MODIFIERS = (HELD, HABITAT, PATCH_AREA)
Formulas = TypeVar("Formulas", bound=FormulaSet)


def with_held(system: System) -> System:
    """A held species has no births, deaths or arrivals."""

    def unless_held(formula: str) -> str:
        return f"(1 - held) * ({formula})"

    def changed(equation: Equation) -> Equation:
        return replace(
            equation,
            rate=unless_held(equation.rate),
            births=equation.births and unless_held(equation.births),
            arrivals=unless_held(equation.arrivals),
            scales_inflow=not equation.has_own_arrivals,
            parameters=(*equation.parameters, HELD),
        )

    return replace(system, guilds=tuple((name, changed(each)) for name, each in system.guilds))


def with_area(system: System, area: Parameter) -> System:
    """Rates follow densities, so a smaller area holds fewer individuals at the same rates.

    `area` is HABITAT, or PATCH_AREA, which may be 0.
    """
    density = r"(\1\2/\1habitat)" if area == HABITAT else rf"ratio(\1\2, \1{area.name})"

    def in_densities(formula: str) -> str:
        """N becomes N/area, and plant.N becomes plant.N/plant.area; so do M and C."""
        return re.sub(r"\b(\w+\s*\.\s*)?([NMC])\b(?!\s*\.)", density, formula)

    def parts_in_densities(formulas: Formulas) -> Formulas:
        terms = tuple((name, in_densities(text)) for name, text in formulas.terms)
        states = tuple(
            replace(state, change=in_densities(state.change), start=in_densities(state.start))
            for state in formulas.states
        )
        return replace(formulas, terms=terms, states=states)

    def changed(equation: Equation) -> Equation:
        return replace(
            parts_in_densities(equation),
            rate=in_densities(equation.rate),
            births=equation.births and in_densities(equation.births),
            arrivals=f"{area.name} * ({in_densities(equation.arrivals)})",
            scales_inflow=not equation.has_own_arrivals,
            parameters=(*equation.parameters, area),
        )

    return System(
        tuple((name, changed(equation)) for name, equation in system.guilds),
        tuple((name, parts_in_densities(layer)) for name, layer in system.layers),
    )
