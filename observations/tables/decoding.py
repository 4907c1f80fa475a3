"""From bytes to text."""

import codecs
import re

from ...core.errors import InputError
from .cells import RowError, quote

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Western text has accented letters singly or in pairs, and few other signs.
NOT_WESTERN = re.compile(
    r"[\u00c0-\u00ff]{3}|[a-z][\u00c0-\u00de]|[A-Za-z][\u2013\u2014\u00a0][a-z]"
    r"|[^\x00-\x7f\u00c0-\u00ff\u0153\u00a0\u00a3\u00a7\u00a9\u00aa\u00b0-\u00b3\u00b5\u00ba"
    r"\u2013\u2014\u2018\u2019\u201c\u201d\u2020\u2026\u20ac]"
)
FOREIGN_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f]\w*")
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "cp949", "gb18030", "mac_roman", "cp850"]
# The code page of each language's everyday letters, and letters that it seldom has.
EAST_ASIAN = {
    "cp949": ("euc_kr", "[\u4e00-\u9fff\uf900-\ufaff]"),
    "gb18030": ("gb2312", "[\u3040-\u30ff]"),
    "cp932": ("cp932", "[\uff61-\uff9f]"),
}
SAMPLE_BYTES = 100_000
NOT_A_TABLE = "this is not a text file or an xlsx workbook. Save the table as CSV or xlsx."


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, with every kind of line end made a newline."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _guess(data)
    try:
        text = data.decode(chosen)
    except UnicodeError:
        remedy = "Save it again as CSV UTF-8" + ("." if marked else ", or set encoding.")
        raise InputError(f"the file is not valid {chosen} text. {remedy}") from None
    text = text.rstrip("\x1a")  # DOS's end-of-file mark
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := CONTROL.search(text):
        raise RowError(
            text.count("\n", 0, control.start()) + 1,
            f"there is a control character ({control[0]!r}). Remove it or, if this is not a "
            "text file, save the table as CSV or xlsx.",
        )
    if marked and (marked != "utf-8" or encoding):
        notes.append(f"The text is read as {marked}, as its byte-order mark says.")
    elif chosen not in ("utf-8", encoding):
        word = FOREIGN_WORD.search(text[:SAMPLE_BYTES])
        shown = f", which gives {quote(word[0])}" if word else ""
        notes.append(f"The text is not UTF-8 and is read as {chosen}{shown} (setting: encoding).")
    return text


def _guess(data: bytes) -> str:
    sample = data[:SAMPLE_BYTES]
    if b"\0" in sample:
        # In UTF-16 every digit and delimiter has a zero byte, always on the same side.
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        if max(even, odd) < len(sample) / 8 or min(even, odd) > max(even, odd) / 4:
            raise InputError(NOT_A_TABLE)
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        _refuse_mixture(data, error.start)
    else:
        return "utf-8"
    # A table has too few words for statistics to tell Western code pages apart.
    for name in ("cp1252", "mac_roman", "cp850"):
        text = _attempt(data, name)
        if text is not None and not NOT_WESTERN.search(text):
            return name

    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=CODE_PAGES).best()
    if best is None or best.encoding in EAST_ASIAN:
        # These decode each other's bytes, but not into everyday letters.
        for name, (everyday, rare) in EAST_ASIAN.items():
            if (text := _attempt(data, everyday)) and not re.search(rare, text):
                return name
    return best.encoding if best else "cp1252"


def _refuse_mixture(data: bytes, stray: int) -> None:
    """A code page would garble all the good letters of UTF-8 text that has a few bad bytes."""
    text = data[:SAMPLE_BYTES].decode("utf-8", errors="replace")
    bad = text.count("\ufffd")
    if len(re.findall(r"[\u00a0-\u017f]", text)) > bad:
        raise RowError(
            len(data[: stray + 1].splitlines()),
            "this row is not UTF-8, though others are. Type its accents again, or set encoding.",
        )


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
