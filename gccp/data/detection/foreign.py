"""Formats that are not read. They are recognised so that the error can name them."""

import re

from gccp.data.detection.head import Head
from gccp.errors import GccpError

CONVERT = "Save it as CSV, TSV, JSONL or Parquet."
UNPACK = "Unpack it. Only gzip, bzip2 and xz are read as they are."
# Unpickling runs whatever code the file holds, so a pickle is never opened.
SIGNATURES = (
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|docProps/|_rels/)", "an Excel workbook", CONVERT),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", CONVERT),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument spreadsheet", CONVERT),
    (rb"PK\x03\x04", "a zip archive", UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
    (rb"\x1f\x9d", "compressed with Unix compress (.Z)", UNPACK),
    (rb"\x80[\x02-\x05]|\([dl]p[01]\n|ccopy_reg\n", "a Python pickle", CONVERT),
    (rb"ARROW1|\xff\xff\xff\xff", "an Arrow or Feather file", CONVERT),
    (rb"\x93NUMPY", "a NumPy array", CONVERT),
    (rb"\x89HDF", "an HDF5 file", CONVERT),
    (rb"SQLite format", "an SQLite database", CONVERT),
    (rb"\s*\.[Ii]\s+\d+\s*\n\.[A-Za-z]\b", "in Cranfield's .I format", CONVERT),
    (rb"%PDF", "a PDF file", "Extract its text."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
)


def refuse_foreign(head: Head) -> None:
    for signature, kind, remedy in SIGNATURES:
        if re.match(signature, head.magic, re.DOTALL):
            raise GccpError(f"{head.path} is {kind}, which gccp does not read. {remedy}")
