"""A file in a format that is not read is told so, as a link table and as a topology."""

import gzip
import io
import zipfile
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.topologies import load_topology


def zipped(name, text):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, text)
    return data.getvalue()


FILES = {
    "DOT": b"// ours\ndigraph net {\n graph [rankdir=LR]\n ams -> fra [delay=4]\n}\n",
    "Pajek": '*Vertices 2\n1 "ams"\n2 "fra"\n*Edges\n1 2 4\n'.encode("utf-16"),
    "GEXF": b'<?xml version="1.0"?>\n<gexf><graph/></gexf>',
    "HTML": b"<!DOCTYPE html>\n<html><br></html>",
    "YAML": b"# ours\nlinks:\n  - {a: ams, b: fra}\n",
    "a PDF": b"%PDF-1.7\n%\xe2\xe3\n1 0 obj\n",
    "an image": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "an old (.xls)": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0",
    "an OpenDocument": zipped("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
    "a zip archive": zipped("links.csv", "a,b,cost\n1,2,3\n"),
    "a compressed file": gzip.compress(b"a,b,cost\n1,2,3\n"),
    "binary data": b"\7\0\0\0\1\2\3 and so on",
    "no format that is read": b"Dear colleague,\nhere is the map.\nams and fra are linked\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_the_error_names_the_format_and_those_that_are_read(table_errors, kind):
    (error,) = table_errors(FILES[kind])
    assert kind in error and error.endswith("A link table is CSV or an .xlsx workbook.")
    for name in ("links.csv", "download"):
        Path(name).write_bytes(FILES[kind])
        with pytest.raises(InputError, match=rf"^{name}: .*A topology file is GML, ") as raised:
            load_topology(name)
        assert kind in str(raised.value)


@pytest.mark.parametrize(("kind", "text"), [("GML", "graph [\n]"), ("JSON", '{"nodes": []}')])
def test_a_topology_is_no_link_table(table_errors, kind, text):
    assert f"links.csv: this looks like {kind}, which is not read" in table_errors(text)[0]


@pytest.mark.parametrize("text", ["Our links\nvon;nach\nams;fra\n", "ams fra 1G\n"])
def test_a_table_is_told_that_its_header_is_missing(table_errors, text):
    assert "links.csv:1: no header row names the columns 'a' and 'b'" in table_errors(text)[0]


def test_a_table_is_read_whatever_its_title_looks_like(load_table, table_errors):
    title = "owner: us\ndate: today\n"
    assert load_table(f"{title}a,b,cost\n1,2,3\n").link_rows
    assert "never closed" in table_errors(f'{title}a,b,cost\n1,2,"3\n')[0]


def test_the_link_table_takes_units_from_a_column_too(load_table):
    config = load_table("a,b,capacity,capacity unit\n1,2,10,Gbps\n1,3,10,Mbps\n")
    assert [row.values["capacity"] for row in config.link_rows] == [1e10, 1e7]
    assert config.warnings == ()
