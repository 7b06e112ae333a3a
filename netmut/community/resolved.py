"""Write a community back as a scenario that needs no other file and no default."""

from typing import Any

from scipy import sparse

from netmut.community.community import Community, parameter_rows
from netmut.scenario.schema import FORMAT_VERSION, Scenario

_LARGEST_PLAIN_MATRIX = 2500


def resolved_scenario(scenario: Scenario, community: Community) -> dict[str, Any]:
    data: dict[str, Any] = {"version": FORMAT_VERSION}
    data |= scenario.model_dump(mode="json", include={"name", "description", "model"})
    sides = list(community.sides())
    for (name, equation, span), (_, _, partners), even in zip(
        sides, sides[::-1], community.even_competition, strict=True
    ):
        guild = {"names": list(community.names[span])}
        guild |= getattr(scenario, name).model_dump(
            mode="json", include={"model"}, exclude_none=True
        )
        guild["initial"] = community.initial[span].tolist()
        for parameter, row in parameter_rows(equation).items():
            values = community.parameters[row, span]
            if parameter != "b" and (parameter != "inflow" or values.any()):
                guild[parameter] = values.tolist()
        competition = community.competition[span, span]
        data[name] = {**guild, "b": _written(community.benefit[span, partners])}
        if even or competition.nnz:
            data[name]["competition"] = even or _written(competition)
    for key, items in (("events", community.events), ("noise", community.noise)):
        data[key] = [
            item.model_dump(mode="json", by_alias=True, exclude_none=True) for item in items
        ]
    return {**data, "run": scenario.run.model_dump(mode="json")}


def _written(matrix: sparse.csr_array) -> Any:
    # A link whose b is 0 is still a link, which only the sparse form can say.
    if matrix.shape[0] * matrix.shape[1] <= _LARGEST_PLAIN_MATRIX and matrix.data.all():
        return matrix.toarray().tolist()
    entries = matrix.tocoo()
    columns = (array.tolist() for array in (*entries.coords, entries.data))
    return {"links": [list(entry) for entry in zip(*columns, strict=True)]}
