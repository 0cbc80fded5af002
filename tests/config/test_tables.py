"""Workbooks, limits, and the CSV that we write."""

import csv
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.sheets import tables, workbook
from controller.sheets.delimited import csv_text
from controller.sheets.headings import LINK_COLUMNS
from controller.sheets.tables import read_quantities, read_table
from controller.text.problems import Problems

SHEET = "xl/worksheets/sheet1.xml"


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def edited(edit, rows=(("a", "b", "cost"), (1, 2, 3))):
    """A workbook with the XML of its sheet changed."""
    data = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(saved(book_of(*rows)))) as old,
        zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == SHEET else old.read(name))
    return data.getvalue()


def test_a_workbook_is_read_as_its_user_sees_it(load_table):
    book = book_of(
        ["Backbone"],
        [],
        [None, "From", "To", "Cost", "Capacity", "Loss"],
        [None, "ams", 2.0, 0.1 + 0.2, 100, 0.015],
        [None, 10, 1, 1.125, "10G", "0,5%"],
    )
    sheet = book.active
    sheet["E4"].number_format = '#,##0 "Mbit/s"'
    sheet["F4"].number_format = "0.0%"
    sheet["B5"].number_format = "0000"
    book.create_sheet("Cover", 0).append(["Nothing here"])
    hidden = book.create_sheet("Last year", 0)
    hidden.append(["a", "b", "cost"])
    hidden.sheet_state = "hidden"
    book.active = 1
    config = load_table(saved(book), "switches: {ams: 1, 0010: 7}")
    assert [(row.line, row.link[:2], row.values) for row in config.link_rows] == [
        (4, (1, 2), {"cost": 0.3, "capacity": 1e8, "loss": 0.015}),
        (5, (7, 1), {"cost": 1.125, "capacity": 1e10, "loss": 0.005}),
    ]
    assert config.warnings == ()


def test_a_second_sheet_of_links_is_not_passed_over_in_silence(load_table):
    book = book_of(["a", "b", "cost"], [1, 2, 3])
    book.create_sheet("More").append(["a", "b", "cost"])
    assert "'More' is not" in load_table(saved(book)).warnings[0]


def test_a_formula_gives_its_saved_result_and_is_an_error_without_one(load_table, table_errors):
    rows = [("a", "b", "cost"), (1, 2, "=2*3")]
    assert "2: column 'cost': the formula has no saved" in table_errors(edited(bytes, rows))[0]
    data = edited(lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>6</v>", xml), rows)
    assert load_table(data).link_rows[0].values == {"cost": 6}


def test_a_sheet_that_understates_its_size_is_read_whole(load_table):
    data = edited(lambda xml: xml.replace(b'ref="A1:C2"', b'ref="A1:A1"'))
    assert load_table(data).link_rows[0].values == {"cost": 3}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: edited(lambda xml: xml + b" " * workbook.MAX_UNPACKED_BYTES), "unpacks to more"),
        (lambda: edited(lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml), "XML entities"),
        (lambda: edited(lambda xml: xml[:-40]), "damaged or half-written"),
        (lambda: edited(bytes)[:-200], "damaged or half-written"),
        (lambda: b"a,b,cost" + b"\n" * 2_000_000, "limit of 200,000 rows"),
        (lambda: b"a,b," + b"c," * 300, "limit of 256 columns"),
        (lambda: b"a,b,cost\n" + b"," * 20_000, "limit of 16,384 cells"),
        (lambda: b'a,b,cost\n1,2,"' + b"x" * 200_000, "a cell is too long"),
        (lambda: b" " * (tables.MAX_BYTES + 1), "limit of 16 MiB"),
    ],
)
def test_a_table_past_a_limit_is_refused_by_name(table_errors, make, cause):
    (message,) = table_errors(make())
    assert cause in message


def test_rows_and_cells_are_counted_against_their_limits(table_errors, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 2)
    monkeypatch.setattr(workbook, "MAX_CELLS", 100)
    assert "limit of 2 rows" in table_errors("a,b,cost\n1,2,1\n1,3,1\n1,4,1\n")[0]
    book = book_of(["a", "b", "cost"])
    book.active["A5000"] = 1
    assert "limit of 100 cells" in table_errors(saved(book))[0]


def test_other_tables_can_name_their_own_columns(tmp_path):
    (tmp_path / "sites.csv").write_text("Site;Distance (km);RTT [ms]\nams;1,5;4\n")
    table = read_table(
        tmp_path / "sites.csv", {"name": ["site"], "rtt": []}, Problems(), required=["name"]
    )
    assert [name for name in table.headings if not table.wants(name)] == ["distance"]
    assert read_quantities(table, "distance", "number") == {2: 1.5}
    assert read_quantities(table, "rtt", "time") == {2: 0.004}


def test_bad_rows_are_told_together(table_errors):
    assert table_errors("a,b,cost\nams,,1\n,fra,1\nams,fra,1\n") == [
        "links.csv:2: the row has nothing under 'b'",
        "links.csv:3: the row has nothing under 'a'",
    ]


def test_written_text_cannot_run_as_a_formula():
    text = csv_text(["=a", "b"], [["=1+1", -1.5], ["@x", "-2"], [" +1", "x;=2"], ["\t=1", None]])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=a", "b"],
        ["'=1+1", "-1.5"],
        ["'@x", "'-2"],
        ["' +1", "x;=2"],
        ["'\t=1", ""],
    ]
    assert '"x;=2"' in text


NAMES = st.text("xé=+-@#'\",; \t\n1", min_size=1, max_size=5).map(str.strip).filter(bool)


@given(rows=st.lists(st.tuples(NAMES, NAMES), max_size=4))
def test_written_names_read_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text(csv_text(["a", "b"], rows), "utf-8")
    table = read_table(path, LINK_COLUMNS, Problems())
    assert [(row["a"], row["b"]) for row in table.rows.values()] == rows
