"""Bytes in any usual encoding to UTF-8."""

from __future__ import annotations

import codecs
import io
import re
from itertools import islice

from reservesweep.errors import InputError
from reservesweep.inputs.notes import Notes

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_SAMPLE_LINES = 2000
_CHUNK = 2**22


def to_utf8(data: bytes, encoding: str | None, place: str, notes: Notes) -> bytes:
    """`data` in UTF-8 without a byte-order mark, and with plain line ends."""
    encoding = encoding or _marked(data)
    if encoding in (None, "utf-8") and _is_utf8(data):
        data = data.removeprefix(codecs.BOM_UTF8)
    else:
        data = _decode(data, encoding, place, notes).removeprefix("\ufeff").encode(errors="replace")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8:
        raise InputError(f"{place} is not text, a workbook or Parquet; save it as CSV or xlsx")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(b"\0", b"")


def _is_utf8(data: bytes) -> bool:
    """Decodes in pieces, since the text of a large file could take four times its bytes."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK], start + _CHUNK >= len(data))
    except UnicodeError:
        return False
    return True


def _marked(data: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    head = data[:400]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 4 * head[others::2].count(0):
            return encoding
    return None


def _decode(data: bytes, encoding: str | None, place: str, notes: Notes) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{place} is not valid {encoding}; name its encoding with --encoding"
            ) from None
    foreign = b"\n".join(islice((x for x in io.BytesIO(data) if not x.isascii()), _SAMPLE_LINES))
    as_utf8 = re.findall(r"[^\x00-\x7f]", foreign.decode(errors="replace"))
    if as_utf8.count("\ufffd") <= min(len(as_utf8) / 2, 2 + len(as_utf8) / 20):
        notes.add("read as UTF-8, with some stray bytes as cp1252")
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", _stray_byte, text)
    encoding = _code_page(foreign)
    notes.add(f"not UTF-8, so read as {encoding}; if names look wrong, use --encoding")
    return data.decode(encoding, errors="replace")


def _stray_byte(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _code_page(sample: bytes) -> str:
    # Western text has lone accents and signs, too few for statistics; other scripts have runs.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    # Cyrillic letters fill the top quarter of cp1251, with the small ones last.
    high = re.findall(rb"[\xa1-\xff]", re.sub(rb"[\xa8\xab\xb8\xb9\xbb]", b"", sample))
    if min(high, default=b"") >= b"\xc0" and 2 * sum(x >= b"\xe0" for x in high) > len(high):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
