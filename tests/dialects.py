"""Write a network the many ways that ecologists save one."""

import csv
import io

import networkx as nx
import numpy as np
import pandas as pd


def plain(plants, pollinators, counts):
    return [
        ["", *pollinators],
        *([name, *row] for name, row in zip(plants, counts.tolist(), strict=True)),
    ]


def transposed(plants, pollinators, counts):
    return [["Pollinator", *plants], *plain(pollinators, plants, counts.T)[1:]]


def short_header(plants, pollinators, counts):
    return [pollinators, *plain(plants, pollinators, counts)[1:]]


def blanks(plants, pollinators, counts):
    return [[cell or "" for cell in row] for row in plain(plants, pollinators, counts)]


def titled(plants, pollinators, counts):
    return [["Visits to flowers in the summer"], [], *plain(plants, pollinators, counts)]


def totals(plants, pollinators, counts):
    table = np.pad(counts, (0, 1))
    table[:, -1] = table.sum(axis=1)
    table[-1] = table.sum(axis=0)
    return plain([*plants, "Total"], [*pollinators, "Sum"], table)


def web_of_life(plants, pollinators, counts):
    header, *rows = plain(plants, pollinators, counts)
    return [
        ["", "Number of flowers", *header[1:]],
        ['Abundance"', "#", *range(5, 5 + len(pollinators))],
        *([row[0], 11 + 3 * k, *row[1:]] for k, row in enumerate(rows)),
    ]


def interaction_web_database(plants, pollinators, counts):
    genera, epithets = zip(*(name.split() for name in plants), strict=True)
    return [
        ["Data from a synthetic site", "", "Plant_ge", *genera],
        ["", "", "Plant_sp", *epithets],
        ["Pol_ge", "Pol_sp", "no.", *range(1, len(plants) + 1)],
        *([*name.split(), k + 1, *counts[:, k].tolist()] for k, name in enumerate(pollinators)),
    ]


def edge_list(plants, pollinators, counts):
    cells = [
        ["A", pollinators[j], plants[i], counts[i, j].item()] for i, j in np.ndindex(counts.shape)
    ]
    return [["Site", "Pollinator species", "Plant species", "Visits"], *cells]


def visit_rows(plants, pollinators, counts):
    rows = [
        [plants[i], pollinators[j], "sunny"]
        for i, j in np.ndindex(counts.shape)
        for _ in range(int(counts[i, j]))
    ]
    alone = [[name, "", "rain"] for name in plants] + [["NA", name, "rain"] for name in pollinators]
    return [["plant", "insect", "weather"], *rows, *alone]


LAYOUTS = [
    plain,
    transposed,
    short_header,
    blanks,
    titled,
    totals,
    web_of_life,
    interaction_web_database,
    edge_list,
    visit_rows,
]


def write_text(path, rows, delimiter, decimal, encoding, line_end):
    text = io.StringIO()
    spelled = [
        [str(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in rows
    ]
    csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(spelled)
    path.write_bytes(text.getvalue().replace('"Abundance"""', 'Abundance"').encode(encoding))


def write_workbook(path, rows):
    if path.suffix != ".xls":
        pd.DataFrame(rows, dtype=object).replace("", None).to_excel(path, header=False, index=False)
        return
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("web")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(str(path))


def write_other(path, plants, pollinators, counts):
    links = [(i, j, counts[i, j].item()) for i, j in zip(*np.nonzero(counts), strict=True)]
    if path.suffix == ".graphml":
        graph = nx.Graph()
        graph.add_nodes_from(pollinators, bipartite=1)
        graph.add_nodes_from(plants, bipartite=0)
        graph.add_weighted_edges_from((plants[i], pollinators[j], w) for i, j, w in links)
        nx.write_graphml(graph, path)
    elif path.suffix == ".net":
        lines = [f"*Vertices {len(plants) + len(pollinators)} {len(plants)}"]
        lines += [f'{k + 1} "{name}"' for k, name in enumerate(plants + pollinators)]
        lines += ["*Edges", *(f"{i + 1} {len(plants) + j + 1} {w}" for i, j, w in links)]
        path.write_text("\n".join(lines), encoding="utf-8")
    else:
        import rdata

        frame = pd.DataFrame(counts.astype(float), columns=pollinators)
        frame.insert(0, "Plant", pd.array(plants, dtype="string"))
        if path.suffix == ".rds":
            rdata.write_rds(path, frame)
        else:
            rdata.write_rda(path, {"web": frame})
