"""Text and JSON in whichever encoding an editor or a spreadsheet chose."""

import codecs
import json
from pathlib import Path
from typing import Any

MAX_TEXT_BYTES = 64 << 20

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = frozenset(map(chr, range(32))) - frozenset("\t\n\r\f\x1a")
_SNIFFED_BYTES = 4096


def looks_like_text(head: bytes) -> bool:
    """Tell text from raw samples by the first bytes of a file."""
    text = head[:_SNIFFED_BYTES].decode(_encoding(head), "replace")
    return _CONTROLS.isdisjoint(text) and sum(map(str.isascii, text)) >= 0.8 * len(text)


def read_text(path: Path) -> str:
    check_text_size(path.stat().st_size)
    return decode(path.read_bytes())


def read_start(path: Path, most_lines: int) -> tuple[str, bool]:
    """Return as many whole lines as the limits allow, and whether that is all of the text."""
    with path.open("rb") as file:
        data, is_whole = file.read(MAX_TEXT_BYTES), not file.read(1)
    if not is_whole and _encoding(data) == "utf-8":
        data = data.rstrip(bytes(range(128, 256)))  # the cut may have split a character
    text = decode(data)
    if is_whole and text.count("\n") <= most_lines:
        return text, True
    return "\n".join(text.split("\n", most_lines)[:-1]), False


def check_text_size(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise ValueError(
            f"it has {size >> 20} MiB of text, and the limit is {MAX_TEXT_BYTES >> 20} MiB; "
            "save a part of it, or use a binary format such as .npy"
        )


def decode(data: bytes) -> str:
    """Return the text with Unix line ends and no byte-order mark."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"its {encoding.upper()} text is damaged; save it again") from error
        # Code pages agree on digits and signs, so a wrong guess can only misspell a label.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if not _CONTROLS.isdisjoint(text):
        raise ValueError(
            "it holds binary data where text was expected; check the file and its name"
        )
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str) -> Any:
    """Parse JSON with its keys in lower case, refusing a key that is given twice."""
    try:
        return json.loads(text, object_pairs_hook=_members, parse_int=_integer)
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20].strip()
        raise ValueError(
            f"line {error.lineno} is not valid JSON near {near!r} ({error.msg}); JSON has "
            "straight double quotes, decimal points, no comments and no comma after a last item"
        ) from None
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None


def _integer(digits: str) -> float:
    return int(digits) if len(digits) < 20 else float(digits)  # float(int) could overflow


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for spelling, value in pairs:
        key = spelling.strip().lower()
        if key in members:
            raise ValueError(f"the key {key!r} is given twice; remove one")
        members[key] = value
    return members


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:_SNIFFED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
