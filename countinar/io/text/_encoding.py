"""From bytes to text, with the encoding found from the bytes."""

import codecs
import re

from countinar.core._errors import FileFormatError, ParameterError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "big5", "cp932", "cp949"]
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# Western text has its accented letters one or two at a time, among plain ones.
_NOT_WESTERN = re.compile(
    "[\udc80-\udcff]{3}|[\udc80-\udcff][\x80-\ud7ff]|[\x80-\ud7ff][\udc80-\udcff]"
)
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_SAMPLE = 2**16


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text of a file, and whether its encoding had to be guessed."""
    encoding = encoding or _marked_encoding(content)
    if encoding is not None:
        return _decode_as(content, encoding), False
    text = content.decode("utf-8", "surrogateescape")
    if len(_CONTROL.findall(text[:_SAMPLE])) > min(len(text), _SAMPLE) / 100:
        raise FileFormatError("The file is neither text nor an Excel workbook. Save it as CSV.")
    if text.isascii() or not re.search("[\udc80-\udcff]", text):
        return text, False
    if _NOT_WESTERN.search(text):
        from charset_normalizer import from_bytes

        accented = b"\n".join(line for line in content.splitlines() if not line.isascii())
        sample = accented if len(accented) < _SAMPLE else accented[:_SAMPLE].rpartition(b"\n")[0]
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is not None:
            return content.decode(best.encoding, "replace"), True
    return text.translate(_STRAY_BYTES), True


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit.
    head = content[:_SAMPLE]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise FileFormatError(
            f"Line {line} is not valid {encoding} text. Name the file's encoding, as in "
            'encoding="cp1252", or save it again as UTF-8.'
        ) from error
    except (LookupError, ValueError) as error:
        raise ParameterError(f"{encoding!r} is not the name of a text encoding.") from error
