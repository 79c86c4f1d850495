"""From bytes to text, whatever the encoding."""

import codecs

from ..errors import FileError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes) -> tuple[str, str]:
    """The text and the name of its encoding.

    Bytes that are not Unicode are read as Windows-1252. Digits are the same in every code page, so a
    wrong guess can garble a column's name but never a sample.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FileError(
                f"The file starts as {encoding} but breaks off at byte {error.start}. Save it again as UTF-8."
            ) from None
        text, encoding = content.decode("cp1252", errors="replace"), "cp1252"
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise FileError(
            "The file holds NUL bytes, so it is not text. Send CSV, TSV, JSON, GPX, NMEA, VBO, Parquet or xlsx.",
            code="unsupported-format",
        )
    return text, (encoding or "utf-8").removesuffix("-sig")
