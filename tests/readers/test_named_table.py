"""A table of records gives the same columns however it was saved."""

import gzip
import io

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailscore import FileError
from tailscore.readers.named_table import read_table

PLAIN = "driver_id,years,claims\n007,0.5,1\nzoë,1234.25,0\n#3,,2\n"
COLUMNS = {"driver_id": ["007", "zoë", "#3"], "years": [0.5, 1234.25, None], "claims": [1, 0, 2]}


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Book")
    for row in [list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]:
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet():
    pq.write_table(pa.table(COLUMNS), content := io.BytesIO())
    return content.getvalue()


SAME = {
    "plain": PLAIN,
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "continental": PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234").encode("cp1252"),
    "title, words and totals": "Book\n\n" + PLAIN.replace("driver_id", "Driver ID") + ",,\nTotal,1234.75,3\n",
    "decomposed accent": PLAIN.replace("ë", "e\u0308"),
    "gzip": gzip.compress(PLAIN.encode()),
    "xlsx": workbook(),
    "parquet": parquet(),
}


def read(folder, content):
    (folder / "book").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(folder / "book", ["driver_id", "years"], ["claims", "expected"])


@pytest.mark.parametrize("way", SAME)
def test_the_same_table_gives_the_same_columns(tmp_path, way):
    table = read(tmp_path, SAME[way])
    assert table.text("driver_id") == COLUMNS["driver_id"]
    np.testing.assert_array_equal(table.numbers("years"), [0.5, 1234.25, np.nan])
    assert table.numbers("claims").tolist() == [1, 0, 2]
    assert "expected" not in table


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header with driver_id, years"),
        ("driver_id,claims\na,1\n", "no header with years"),
        ("driver_id,years,Years\na,1,2\n", "two columns"),
        ("Book\n" + PLAIN.replace("0.5", "half"), "Line 3 of book has 'half'"),
        ("driver_id,years\na,0,5\n", "Line 2 of book has 3 cells"),
        ("driver_id;years\na;1.234\n", "decimal or group"),
        (PLAIN.replace("007", '"007'), "Line 2 .* not closed"),
    ],
    ids=range(7),
)
def test_a_doubtful_table_is_refused_with_the_line(tmp_path, content, words):
    with pytest.raises(FileError, match=words):
        read(tmp_path, content).numbers("years")
