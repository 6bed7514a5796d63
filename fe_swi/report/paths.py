"""Keeps the author's folders out of the page. A file keeps its own name."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from fe_swi.keys.entries import to_toml
from fe_swi.report.site import Site

_BEGINS = r"""(?<![^\s"'(=\[`])"""
_ABSOLUTE = re.compile(r"/|[A-Za-z]:[\\/]|\\\\")
#: For the folders that a result does not list: those from a root, and those before a file with an ending.
_OTHERS = (
    rf"{_BEGINS}(?:~|\.\.?|[A-Za-z]:)?[/\\](?:(?!\s)(?:(?!\.\w+[\s:,]|[:,] )[^/\\\n\";])+[/\\])+",
    rf"{_BEGINS}(?:[\w.~+-]+/)+(?=[\w+-][\w.+-]*\.[A-Za-z]\w{{1,7}}\b)",
)


class Paths:
    def __init__(self, site: Site) -> None:
        self._case = site.case
        files = [*_paths_in(site.case), *(site.summary.get("display") or {}).get("inputs", ())]
        folders = {PurePath(file).parent for file in files} | {site.result.folder.resolve().parent}
        # A message names a file from the root, or from the working folder.
        forms = {"/".join(folder.parts[k:]) for folder in folders for k in range(1, len(folder.parts))}
        known = [rf"{_BEGINS}(?:\.\./)*/?{re.escape(form)}/" for form in sorted(forms, key=len, reverse=True)]
        self._patterns = [re.compile("|".join(known))] * bool(known) + [re.compile(each) for each in _OTHERS]

    def removed(self, text: str) -> str:
        for pattern in self._patterns:
            text = pattern.sub("", text)
        return text

    def case_text(self) -> str:
        return to_toml(_without_folders(self._case))


def _paths_in(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths_in(item)
    elif isinstance(value, str) and _ABSOLUTE.match(value):
        yield value


def _without_folders(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    return re.split(r"[/\\]", value)[-1] if isinstance(value, str) and _ABSOLUTE.match(value) else value
