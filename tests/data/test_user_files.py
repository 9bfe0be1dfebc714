"""Files that a command names outside any dataset."""

from pathlib import Path

import pytest

from gccp.data.readers.user_files import MissingColumns, read_columns, read_grade, read_qrels_file
from gccp.errors import GccpError

SHEET = Path("pool.csv")


def test_a_sheet_as_excel_saves_it():
    text = 'My pool;;;\r\n;;;\r\nText;GRADE;Key;Note\r\n"Žlutá; a\nb";1;k1;\r\nc;;k2\r\n;;;\r\n'
    SHEET.write_bytes(text.encode("cp1250"))
    rows = read_columns(SHEET, ["key", "grade"], ["query"], lossy=True)
    assert list(rows) == [(4, {"key": "k1", "grade": "1"}), (6, {"key": "k2", "grade": ""})]
    with pytest.raises(MissingColumns, match="no header with key, doc_id"):
        read_columns(SHEET, ["key", "doc_id"], lossy=True)
    with pytest.raises(GccpError, match=r"line 4: this is not UTF-8 text. Save .* as UTF-8\.$"):
        read_columns(SHEET, ["key", "grade"])


def test_qrels_may_be_partly_graded():
    SHEET.write_text("Query ID,Doc ID,Grade\nq1,a b,2\nq1,c,\nq2,a\n")
    assert read_qrels_file(SHEET) == {"q1": {"a_b": 2}}
    assert read_grade("1,0", SHEET, 1) == 1


@pytest.mark.parametrize(
    "text",
    ["q,d,g\n1,a,1\n", "qid,docid,label,grade\n1,a,1,0\n", "1 0 a 1\n1 0 a 2\n", "qid,x\n1,2"],
)
def test_an_error_advises_no_setting_of_a_dataset(text):
    SHEET.write_text(text)
    with pytest.raises(GccpError, match=r"^pool\.csv, line \d") as error:
        read_qrels_file(SHEET)
    assert "dataset." not in str(error.value)
