"""Parquet, read a batch at a time by pyarrow."""

import re
from collections.abc import Iterator
from typing import Any

from gccp.data.readers.files import MAX_LINE, File, Layout, Record
from gccp.errors import GccpError, import_extra

BATCH = 2048  # rows, unless they are long
EMBEDDING = re.compile(r"^\w*list<\w+: (halffloat|float|double)\b")  # as pyarrow prints the type


def read_parquet(file: File, layout: Layout) -> Iterator[Record]:
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    number = 0
    try:
        with parquet.ParquetFile(file.path, buffer_size=1 << 20, pre_buffer=False) as table:
            fields = table.schema_arrow
            header = tuple(field.name for field in fields if not EMBEDDING.search(str(field.type)))
            groups = map(table.metadata.row_group, range(table.num_row_groups))
            row = max((g.total_byte_size // max(g.num_rows, 1) for g in groups), default=0)
            if row > MAX_LINE:
                raise GccpError(f"{file.path} has rows of over {MAX_LINE:,} bytes. Cut its texts.")
            size = min(BATCH, 4 * MAX_LINE // (row + 1))
            for batch in table.iter_batches(size, columns=list(header), use_threads=False):
                columns = (map(_as_text, column.to_pylist()) for column in batch.columns)
                for cells in zip(*columns, strict=True):
                    number += 1
                    yield number, header, cells
    except (arrow.ArrowException, OSError) as error:
        raise file.unreadable(error) from error


def _as_text(value: Any) -> Any:
    """Numbers become text, as in every other format. pandas stores ids as floats if one is null."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: _as_text(member) for key, member in value.items()}
    if isinstance(value, float):
        return None if value != value else repr(value).removesuffix(".0")
    if isinstance(value, list):
        return list(map(_as_text, value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
