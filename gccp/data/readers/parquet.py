"""Parquet, read a batch at a time by pyarrow."""

from collections.abc import Iterator
from typing import Any

from gccp.data.readers.files import MAX_LINE, File, Layout, Record
from gccp.errors import GccpError, first_line, import_extra

BATCH = 2048  # rows, unless they are long


def read_parquet(file: File, layout: Layout) -> Iterator[Record]:
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def is_embedding(kind: Any) -> bool:
        return arrow.types.is_nested(kind) and arrow.types.is_floating(
            getattr(kind, "value_type", kind)
        )

    number = 0
    try:
        with parquet.ParquetFile(file.path, buffer_size=1 << 20, pre_buffer=False) as table:
            header = tuple(
                field.name for field in table.schema_arrow if not is_embedding(field.type)
            )
            groups = map(table.metadata.row_group, range(table.num_row_groups))
            row = max(
                (group.total_byte_size // max(group.num_rows, 1) for group in groups), default=0
            )
            if row > MAX_LINE:
                raise GccpError(f"{file.path} has rows of over {MAX_LINE:,} bytes. Cut its texts.")
            size = min(BATCH, 4 * MAX_LINE // (row + 1))
            for batch in table.iter_batches(size, columns=list(header), use_threads=False):
                columns = (map(_as_written, column.to_pylist()) for column in batch.columns)
                for cells in zip(*columns, strict=True):
                    yield (number := number + 1), header, cells
    except (arrow.ArrowException, OSError) as error:
        raise GccpError(
            f"{file.path} is damaged Parquet ({first_line(error)}): copy it again."
        ) from error


def _as_written(value: Any) -> Any:
    """Numbers become text, as in every other format. pandas stores ids as floats beside a gap."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {key: _as_written(member) for key, member in value.items()}
    if isinstance(value, float):
        return None if value != value else repr(value).removesuffix(".0")
    if isinstance(value, list):
        return list(map(_as_written, value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
