"""Files as text, whatever their encoding and line ending."""

import codecs
import difflib
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from fe_swi.errors import InputError, log
from fe_swi.formats.limits import MAX_FILE_BYTES

_NAMES_LISTED = 30
# The marks of UTF-32 come first, because one of them starts with a mark of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which of four bytes are zero when plain text is written in a wide encoding without a mark.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def read_bytes(path: Path | str) -> bytes:
    """The content of an input file, within the limit on size."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.exists():
            neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"{path}: there is no such file.{suggestion(path.name, neighbours)}")
        if path.stat().st_size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
            if len(content) <= MAX_FILE_BYTES:
                return content
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None
    raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB.")


def read_text(path: Path | str) -> str:
    """The text of a file, with no byte-order mark and with a line feed for every kind of line ending."""
    return decode(read_bytes(path), path)


def decode(content: bytes, path: Path | str) -> str:
    """The text of a file's content, as `read_text` gives it."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: the {encoding.upper()} text is damaged. Save it again as UTF-8.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        if "\0" not in text:
            log.warning("%s is not UTF-8, so its accents and symbols were read as Windows-1252.", path)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file. Export it as text, such as CSV.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def _wide_encoding(content: bytes) -> str | None:
    head = content[:400]
    mostly_zero = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    return next((name for pattern, name in _ZERO_PATTERNS.items() if pattern == mostly_zero), None)


def suggestion(word: str, choices: list[str]) -> str:
    """A sentence, with a leading space, that offers the choice nearest to a misspelt word; or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.75)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


def listed(names: Sequence[str], spell: Callable[[str], str] = str) -> str:
    """Names for a message, without the end of a long list."""
    more = len(names) - _NAMES_LISTED
    return ", ".join(map(spell, names[:_NAMES_LISTED])) + (f" and {more} more" if more > 0 else "")


def quoted(text: str) -> str:
    """A piece of the user's input, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
