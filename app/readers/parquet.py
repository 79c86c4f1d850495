"""Parquet files."""

from collections.abc import Iterator
from typing import Any

from ..signals.signal import MAX_SAMPLES
from .cells import cell_text
from .containers import damage_as_error, extra_needed
from .limits import MAX_BYTES, MAX_COLUMNS, too_large, too_many_rows

PARQUET = b"PAR1"


def rows(content: bytes, limit: int = MAX_BYTES) -> Iterator[list[str]]:
    """The columns' names, and then each row."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise extra_needed("Parquet") from None
    with damage_as_error("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        if (
            size > limit
            or len(fields) > MAX_COLUMNS
            or metadata.num_rows > 2 * MAX_SAMPLES
            or metadata.num_rows * len(fields) > limit // 2
        ):
            raise too_large(limit)
        if metadata.num_rows > MAX_SAMPLES:
            raise too_many_rows()
        names = [field.name for field in fields if not pa.types.is_fixed_size_binary(field.type)]
        # As dictionaries, a long string that a million rows share stays one string.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names)
        yield names
        for batch in file.iter_batches(batch_size=8192, columns=names, use_threads=False):
            yield from map(list, zip(*(_as_text(pa, column) for column in batch.columns), strict=True))


def _as_text(pa: Any, column: Any) -> list[str]:
    if pa.types.is_dictionary(column.type):
        used = column.indices.unique().drop_null()
        values = zip(used.to_pylist(), column.dictionary.take(used).to_pylist(), strict=True)
        words = {at: cell_text(value) for at, value in values}
        return [words.get(at, "") for at in column.indices.to_pylist()]
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us"), safe=False)
    elif pa.types.is_duration(column.type):
        column = column.cast(pa.duration("us"), safe=False)
    elif pa.types.is_float32(column.type):
        # Its shortest spelling, 0.018 and not 0.017999999225, is what the same table holds as CSV.
        column = column.cast(pa.string()).cast(pa.float64())
    return [cell_text(value) for value in column.to_pylist()]
