"""From a file's bytes to its text."""

import codecs
import re

from ._options import MisreadError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"%PDF-": "a PDF document; save the table as CSV or .xlsx",
    b"{\\rtf": "rich text; save it as plain text",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_MARKUP = re.compile(r'\s*(?:<(?:\?xml|!doctype|html|table)|\{\s*"|\[\s*[\[{])', re.I)
# Marks of no width, and a terminal's colour codes.
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060]|\x1b\[[0-9;]*m")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with every line ending in a line feed."""
    for signature, description in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"the file is {description}")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding and marked:
        notes += _overridden(encoding, marked)
    known = marked or encoding or _wide_encoding(data)
    text = _decode_as(data, known) if known else _decode_unmarked(data, notes)
    # DOS programs end a file with Ctrl-Z, and loggers pad it with NUL.
    text = _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a\n")
    _refuse_binary(text)
    if _MARKUP.match(text):
        raise ValueError("the file holds HTML, XML or JSON; save the table as CSV or .xlsx")
    return text


def _refuse_binary(text: str) -> None:
    """Text may hold stray control characters, but not many kinds, nor an archive's padding."""
    head = text[: 2**16].rstrip("\0")
    controls = _CONTROL.findall(head)
    if (len(set(controls)) > 4 and 50 * len(controls) > len(head)) or "\0" * 150 in head:
        raise ValueError("the file is binary, not text; save it as CSV or .xlsx")


def _overridden(encoding: str, marked: str) -> list[str]:
    if re.sub(r"\W|_", "", encoding.lower()).startswith(marked.replace("-", "")):
        return []
    return [f"ignored --encoding {encoding!r}: the file's byte-order mark says {marked}"]


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of ASCII fall."""
    head = data[:4096]
    zeros = tuple(8 * head[offset::4].count(0) > len(head) for offset in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise MisreadError(
            f"line {line} is not {encoding} text (byte 0x{data[error.start]:02x}); "
            "save the file as UTF-8 CSV",
            *({"encoding": other} for other in ("utf-8", "cp1252", "latin-1")),
        ) from None
    except (LookupError, UnicodeError):
        raise ValueError(
            f"--encoding {encoding!r} is not a known encoding; try utf-8, utf-16 or cp1252"
        ) from None


def _decode_unmarked(data: bytes, notes: list[str]) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        _refuse_binary(data.decode("latin-1"))
    # Two files joined in different encodings would split one group label into two.
    for number, line in enumerate(data.splitlines(), 1):
        if not line.isascii() and line.decode("utf-8", "ignore").encode() == line:
            raise MisreadError(
                f"line {number} is UTF-8 but other lines are not; save the whole file as UTF-8",
                {"encoding": "cp1252"},
                {"encoding": "latin-1"},
            )
    notes.append("the file is not UTF-8: assumed cp1252 (if names look wrong, see --encoding)")
    return _decode_as(data, "cp1252")
