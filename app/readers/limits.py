"""How much a reader takes, and the refusals past that."""

from ..errors import FileError
from ..signals.signal import MAX_SAMPLES

# Of one trip's file or JSON text, once decompressed.
MAX_BYTES = 64 * 2**20
MAX_COLUMNS = 1024
# The rows in which a table's header is looked for, and by which its columns are judged.
HEAD_ROWS = 600
# Some programs write an empty line after every row.
MAX_LINES = 2 * MAX_SAMPLES + HEAD_ROWS


def too_large(limit: int = MAX_BYTES) -> FileError:
    return FileError(
        f"The content is over {limit >> 20} MiB once decompressed. Split it or drop unused columns.",
        code="body-too-large",
    )


def too_many_rows() -> FileError:
    return FileError(f"The file has over {MAX_SAMPLES:,} rows. Split the trip.", code="too-many-samples")
