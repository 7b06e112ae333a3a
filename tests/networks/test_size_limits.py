"""Small synthetic files that would unfold too far."""

import gzip
import io
import json
import struct
import zipfile

import networkx as nx
import pytest
from read_back import refusal

import netmut


def test_tables_of_over_thirty_million_cells_are_refused(tmp_path):
    assert "spans 30,006,000 cells" in refusal(tmp_path, "7," * 5000 + "7\n" + "7,7\n" * 5999)
    records = [{f"k{k}": 7} for k in range(5500)] + [{}] * 3
    assert f"spans {5500 * 5503:,} cells" in refusal(tmp_path, json.dumps(records), "w.json")
    data = gzip.compress(b"," * 10**6) * 30 + gzip.compress(b",,,,,,,\n\n\n")
    assert "spans 30,000,010 cells" in refusal(tmp_path, data, delimiter=",")
    with pytest.raises(netmut.NetmutError, match="spans 30,006,000 cells"):
        netmut.generate_network("random", 6000, 5001)
    graph = nx.Graph([(0, 6000)])
    graph.add_nodes_from(range(6000), bipartite=0)
    graph.add_nodes_from(range(6000, 11001), bipartite=1)
    for kind in ("probabilistic", "patefield"):
        with pytest.raises(netmut.NetmutError, match="spans 30,006,000 cells"):
            netmut.null_network(graph, kind)
    assert "100,001 species" in refusal(tmp_path, "*Vertices 100001 5\n")
    assert "not two modes" in refusal(tmp_path, "*Vertices 100000 0\n")


def zipped(parts):
    """Only a workbook's sheets. One that is within the limits is then refused as damaged."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def xlsx(*sheets):
    cells = ("".join(f'<c r="{place}"><v>7</v></c>' for place in sheet) for sheet in sheets)
    return zipped(
        {f"xl/worksheets/{k}.xml": text + '<c r="ZZ999999" s="1"/>' for k, text in enumerate(cells)}
    )


@pytest.mark.parametrize(
    "sheets, message",
    [
        ([["A1", "C1000001"]], "spans 3,000,003 cells and fills 2,"),
        ([["A1", "C1000000"]], "damaged"),
        ([["A1", "C1000000"], ["A1"], []], "spans 3,000,001 cells and fills 3,"),
        ([["B200000", "AB3"]], f"spans {28 * 200000:,} cells"),
        ([["CBD2001"]], f"spans {(3 * 676 + 2 * 26 + 4) * 2001:,} cells"),
        ([["A1"] * 1999 + ["D1000000"]], "damaged"),
        ([["A1"] * 1999 + ["D1000000"], ["A2001"]], "spans 4,002,001 cells and fills 2,001,"),
        ([["AD1000000"]], "spans 30,000,000 cells and fills 1,"),
        ([["AD1000000"], ["A1"]], "30,000,001 cells, over the limit of 30,000,000"),
    ],
)
def test_a_workbook_that_is_nearly_all_empty_cells_is_refused(tmp_path, sheets, message):
    assert message in refusal(tmp_path, xlsx(*sheets), "web.xlsx")


def test_repeats_in_an_ods_workbook_count_towards_its_size(tmp_path):
    def row(repeats, gap):
        return (
            f'<table:table-row table:number-rows-repeated="{repeats}">'
            f'<table:table-cell table:number-columns-repeated="{gap}"/><table:covered-table-cell/>'
            '<table:table-cell office:value-type="float"/>'
            '<table:table-cell table:number-columns-repeated="999"/></table:table-row>'
        )

    sheets = [row(3, 701) + row(5003, 5), "", row(7, 9), row(11, 3) + row(3, 13) + row(5, 1)]
    text = "".join(f'<table:table table:name="s">{sheet}</table:table>' for sheet in sheets)
    message = refusal(tmp_path, zipped({"content.xml": text, "meta.xml": text}), "web.ods")
    assert f"spans {5006 * 703 + 7 * 11 + 19 * 15:,} cells and fills 6," in message


def test_an_old_workbook_that_is_nearly_all_empty_cells_is_refused(tmp_path):
    import xlwt

    sheet = (book := xlwt.Workbook()).add_sheet("web")
    for row, column in [(0, 0), (0, 6), (3, 2), (3, 3), (3, 9), (15000, 200)]:
        sheet.write(row, column, 7)
    book.save(buffer := io.BytesIO())
    assert f"spans {15001 * 201:,} cells and fills 6," in refusal(tmp_path, buffer.getvalue())


def test_r_sequences_count_together_towards_their_limit(tmp_path):
    def numbers(*values):
        return struct.pack(f">{len(values)}i", *values)

    def symbol(name):
        return numbers(2, 1, 0x40009, len(name)) + name

    def sequence(length):  # 1:length, as R serialises it
        kind = symbol(b"compact_intseq") + symbol(b"base") + numbers(2, 13, 1, 13, 254)
        return (
            numbers(238) + kind + numbers(14, 3) + struct.pack(">3d", length, 1, 1) + numbers(254)
        )

    def rds(*lengths):
        head = b"X\n" + numbers(3, 0x40300, 0x30500, 5) + b"UTF-8" + numbers(19, len(lengths))
        return head + b"".join(map(sequence, lengths))

    assert "sequences of 3,000,001 numbers" in refusal(tmp_path, rds(7, 2_999_994), "web.rds")
    assert "sequences of 9,000,000 numbers" in refusal(tmp_path, rds(9_000_000), "web.rds")
    assert "holds 0 tables" in refusal(tmp_path, rds(7, 2_999_993), "web.rds")
