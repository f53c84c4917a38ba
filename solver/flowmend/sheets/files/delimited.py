"""CSV files: their encoding, their separator and their cells."""

import csv
import io
import json
import re
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from itertools import islice

from flowmend.errors import refuse
from flowmend.sheets.files.grid import MAX_CELLS, Cell, Grid, place, tidy

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "big5", "cp932", "cp949")
_SEPARATORS = "\t;,|"
_UNDECODED = re.compile("[\udc80-\udcff]")
_GUARDED = re.compile(r"'+[=+\-@]")


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that the first bytes prove: a byte-order mark, or the zero bytes of UTF-16."""
    return None if (encoding := json.detect_encoding(raw)) == "utf-8" else encoding


def read_csv(name: str, title: str, raw: bytes, encoding: str | None) -> Grid:
    (separator, rows), cell = _split(title, _decode(title, raw, encoding)), lru_cache(4096)(_cell)
    return Grid(name, title, [list(map(cell, row)) for row in rows], decimal_point=separator == ",")


def _decode(title: str, raw: bytes, encoding: str | None) -> str:
    """Never guess a code page: on a short file the guess is often wrong, and nothing shows it."""
    marked = marked_encoding(raw)
    if not marked:
        with suppress(UnicodeError):
            text = raw.decode()
            # A few Chinese characters in GBK are also valid UTF-8, where they come out below U+0800.
            is_double_byte = encoding and len(b"\xd2\xbb".decode(encoding, "replace")) == 1
            if not (is_double_byte and max(text, default="") < "\u0800"):
                return text
    chosen = marked or encoding or "utf-8"
    try:
        return raw.decode(chosen)
    except UnicodeError:
        raise _undecodable(title, raw, chosen) from None


def _undecodable(title: str, raw: bytes, encoding: str) -> Exception:
    """Point at the first cell that does not decode, and show what each common code page makes of it."""
    encoding = encoding.removesuffix("-sig")
    try:
        text = raw.decode(encoding, "surrogateescape")
        rows = _split(title, text)[1]
        cells = ((r, c, cell) for r, line in enumerate(rows) for c, cell in enumerate(line))
        row, column, cell = next(each for each in cells if _UNDECODED.search(each[2]))
        stored = cell.encode(encoding, "surrogateescape")
    except (UnicodeError, StopIteration):
        return refuse(title, f"is not valid {encoding} text; it may be damaged. Save it again as CSV UTF-8")
    if encoding == "utf-8" and "\x00" in text:
        return refuse(title, "is not a CSV file, an .xlsx workbook or JSON")
    readings = []
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings.append(f"{stored.decode(page)[:24]!r} in {page}")
    advice = "Set the option encoding to the one that is right, or save the file as CSV UTF-8"
    if encoding == "utf-8" and len(re.findall("[\x80-\ud7ff]", text)) > len(_UNDECODED.findall(text)):
        advice = "The rest of the file is UTF-8, so type this cell again"
    message = f"is not {encoding.upper()} text: it reads {', '.join(readings) or 'as nothing known'}. {advice}"
    return refuse(place(title, row, column), message)


def _split(title: str, text: str) -> tuple[str, list[list[str]]]:
    # Lines that are no part of the table are emptied rather than dropped, to keep the row numbers.
    text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text.lstrip("\ufeff"))
    if declared := re.match(r'(?i)"?sep=([^\r\n"])"?(?=[\r\n])', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _even_rows(text[:100_000], candidate))
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise refuse(title, f"has more than {MAX_CELLS:,} cells")
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True))
    except (csv.Error, ValueError) as error:
        message = f"cannot be split into cells ({error}); look for a quotation mark that is not closed"
        raise refuse(place(title, len(rows)), message) from None
    return separator, rows


def _even_rows(sample: str, separator: str) -> int:
    """How many rows this separator cuts into the same number of cells."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        widths.update(map(len, islice(csv.reader(io.StringIO(sample, newline=""), delimiter=separator), 200)))
    return max((count for width, count in widths.items() if width > 1), default=0)


def _cell(text: str) -> Cell:
    """Without the apostrophe with which an export keeps a name such as `=1+1` from being a formula."""
    return text[1:] if _GUARDED.match(text := tidy(text)) else text
