"""From the text of a case file to entries that know their lines, or to the cause of each syntax error."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fe_swi.errors import InputError
from fe_swi.formats.text import quoted
from fe_swi.keys.entries import Entry, Keys, to_entry

_PROBLEMS_LISTED = 20
_STRING = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+\'"""
_TOKEN = re.compile(rf'''"""(?:[^\\]|\\[\s\S])*?"{{3,5}}|\'\'\'[\s\S]*?'{{3,5}}|{_STRING}|#.*|[\[\]{{}}\n]''')
_KEY = re.compile(rf"(?:{_STRING}|[^=\n])*+=")
# Spaces and hyphens that word processors and web pages put in place of the plain ones.
_LOOKALIKES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f\u3000", " ") | {"\u200b": "", "\u2212": "-"})
_CAUSES = (
    (r"[“”„‘’«»]", 'It has typographic quotes. Use straight ones ("), and edit case files as plain text.'),
    (r'=\s*"[^"]*\\', "In double quotes a backslash starts an escape. Write paths with forward slashes."),
    (r"[–—]", "It has a dash where a minus sign (-) belongs."),
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point and no thousands separator, and lists in brackets."),
    (r"[=\[,]\s*[+-]?\.\d|\d\.(?![\d\w])", "A number needs a digit on both sides of its point, like 0.5 or 2.0."),
    (r"=\s*(?i:true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"=\s*\d+[./]\d+[./]\d+", "Write a date like 2024-03-31."),
    (
        r"[=\[,]\s*[+-]?[\d.]+(?:[eE][+-]?\d+)?\s*(?![eE][+-]?\d)[a-zA-Zµ%]",
        'Put a number with a unit in quotes: "15 day".',
    ),
    (r"=\s*\[?\s*[^\W\d]", "Put text in double quotes."),
    (r"=\s*(#|$)", "The value is missing."),
    (r";", "Separate the values of a list with commas, and start a comment with #."),
    (r"^[^=\[]*$", "Write each line as key = value, and start a comment with #."),
)


def parse(text: str, name: Path, folder: Path) -> Entry:
    """The top table of a case file. `name` is what messages call the file."""
    try:
        table = loads(text)
    except InputError:
        text = text.translate(_LOOKALIKES)
        try:
            table = loads(text)
        except InputError as error:
            raise InputError(*_syntax_errors(text, name, str(error))) from None
    return to_entry(table, str(name), folder, {keys: f"{name}, line {line}" for keys, line in _lines(text)})


def loads(text: str) -> dict[str, Any]:
    """The table in a TOML text. All that `tomllib` refuses is an InputError."""
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(str(error)) from None
    except RecursionError:
        raise InputError("Tables or lists are nested too deeply") from None


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each header or key with its value, and the line on which it begins."""
    start, line, depth = 0, 1, 0
    for token in _TOKEN.finditer(text + "\n"):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and (depth <= 0 or token.end() > len(text)):
            statement = text[start : token.end()]
            if statement.strip() and not statement.lstrip().startswith("#"):
                yield line, statement.strip()
            start, line, depth = token.end(), line + statement.count("\n"), 0


def _lines(text: str) -> Iterator[tuple[Keys, int]]:
    """The line of each table and key in valid TOML."""
    table: Keys = ()
    counts: dict[Keys, int] = {}
    for line, statement in _statements(text):
        if statement.startswith("["):
            table = ()
            *outer, last = _names(statement)
            for name in outer:
                table += (name, counts[*table, name] - 1) if (*table, name) in counts else (name,)
            table += (last,)
            if statement.startswith("[["):
                counts[table] = counts.get(table, 0) + 1
                if counts[table] == 1:
                    yield table, line
                table += (counts[table] - 1,)
            yield table, line
        elif written := _KEY.match(statement):
            yield (*table, *_names(written[0] + "0")), line


def _names(statement: str) -> list[str]:
    names, value = [], loads(statement)
    while isinstance(value, dict) and value:
        name, value = value.popitem()
        names.append(name)
    return names


def _syntax_errors(text: str, name: Path, first_error: str) -> list[str]:
    problems = []
    for line, statement in _statements(text):
        try:
            loads(statement)
        except InputError as error:
            problems.append(_explain(statement, line, name, str(error)))
            if len(problems) == _PROBLEMS_LISTED:
                break
    return problems or [_explain(text, 1, name, first_error)]


def _explain(text: str, first_line: int, name: Path, error: str) -> str:
    cause, _, position = error.partition(" (at ")
    lines = text.split("\n")
    found = re.match(r"line (\d+)", position)
    index = int(found[1]) - 1 if found else 0
    if cause.startswith("Cannot"):
        index = index if found else len(text.rstrip().split("\n")) - 1
        fix = "This key or table is already defined above. Keep one; a table that repeats is headed [[like this]]."
    elif cause.startswith("Unclosed") and text.count("[") > text.count("]"):
        index, fix = 0, "A closing bracket is missing."
    else:
        bare = lines[index] if "\\" in lines[index] else re.sub(_STRING, '""', lines[index]).partition("#")[0]
        fix = next((fix for pattern, fix in _CAUSES if re.search(pattern, bare[:500])), f"{cause}.")
    return f"{name}, line {first_line + index}: {quoted(lines[index].strip())} is not valid TOML. {fix}"
