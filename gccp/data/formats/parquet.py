"""Parquet, read a batch at a time by pyarrow."""

from collections.abc import Iterator
from typing import Any

from gccp.data.formats.schema import Record, Records, Schema
from gccp.data.formats.text import Source
from gccp.errors import GccpError, first_line, import_extra


def recognises(source: Source, schema: Schema) -> bool:
    return source.magic.startswith(b"PAR1\x15")


def read(source: Source, schema: Schema) -> Records:
    return Records("Parquet", _rows(source))


def _rows(source: Source) -> Iterator[Record]:
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def is_embedding(kind: Any) -> bool:
        return arrow.types.is_nested(kind) and arrow.types.is_floating(
            getattr(kind, "value_type", kind)
        )

    number = 0
    try:
        with parquet.ParquetFile(source.path, buffer_size=1 << 20, pre_buffer=False) as file:
            header = tuple(one.name for one in file.schema_arrow if not is_embedding(one.type))
            for batch in file.iter_batches(2048, columns=list(header), use_threads=False):
                columns = (map(_as_written, column.to_pylist()) for column in batch.columns)
                for cells in zip(*columns, strict=True):
                    yield (number := number + 1), header, cells
    except (arrow.ArrowException, OSError) as error:
        raise GccpError(
            f"{source.path} is damaged Parquet ({first_line(error)}): copy it again."
        ) from error


def _as_written(value: Any) -> Any:
    """Numbers become text, as in every other format. pandas stores ids as floats beside a gap."""
    if value is None or isinstance(value, str | dict):
        return value
    if isinstance(value, float):
        return None if value != value else repr(value).removesuffix(".0")
    if isinstance(value, list):
        return list(map(_as_written, value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
