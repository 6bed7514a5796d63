"""Clean copies of a model's files for FloPy, which reads one encoding, and takes a damaged file for a whole one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_tb

from fe_swi.errors import InputError
from fe_swi.formats.text import read_bytes, read_text

#: A word, or a file's name in quotes.
WORD = r"""(?:'[^']*'|"[^"]*"|[^\s,]+)"""


def words(line: str) -> list[str]:
    return [each.strip("'\"") for each in re.findall(WORD, line)]


class Stage:
    """A folder of copies, under plain names."""

    def __init__(self, name_file: Path, folder: Path) -> None:
        self.name_file, self.folder = name_file, folder
        #: The user's file, by the name of its copy.
        self.origins: dict[str, Path] = {}

    def find(self, name: str, named_in: Path) -> Path:
        """A file that may have been named on Windows, with backslashes and in any letter case."""
        path = self.name_file.parent
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists() and path.is_dir():
                part = next((each.name for each in sorted(path.iterdir()) if each.name.lower() == part.lower()), part)
            path = path / part
        if not path.is_file():
            raise InputError(f"{named_in}: it names {name}, and there is no file {path}. Copy the whole model.")
        return path

    def put(self, origin: Path, content: str | bytes) -> str:
        """Returns the name of the copy."""
        name = f"staged{len(self.origins)}.in"
        self.origins[name] = origin
        (self.folder / name).write_bytes(content.encode("ascii", "replace") if isinstance(content, str) else content)
        return name

    def copy(self, file: Path, binary: bool) -> str:
        return self.put(file, read_bytes(file) if binary else "\n".join(read_text(file).splitlines()) + "\n")

    def with_arrays(self, line: str, file: Path) -> str:
        """The line, naming the copy of any file that it opens."""
        if not (found := re.search(rf"(?i)(\bopen/close\s+)({WORD})", line)):
            return line
        name = self.copy(self.find(words(found[2])[0], file), "(binary)" in line.lower())
        return line[: found.start(2)] + name + line[found.end(2) :]

    @contextmanager
    def reading(self, file: Path | None = None) -> Iterator[None]:
        """Turns any failure of FloPy's into a refusal that names the file which it was reading."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            file, cause = file or self.name_file, error
            for frame, _ in walk_tb(error.__traceback__):
                for value in frame.f_locals.values():
                    name = value if isinstance(value, str) else getattr(value, "__dict__", {}).get("_filename")
                    name = value.name if hasattr(value, "readline") and hasattr(value, "name") else name
                    file = (
                        self.origins.get(Path(name).name, file) if isinstance(name, str) and len(name) < 999 else file
                    )
            said = " ".join(" ".join(getattr(cause, "messages", [])[:1] or [str(cause)]).split())[:300]
            said = re.sub(r"\S*(staged\d+\.in)", lambda found: self.origins[found[1]].name, said)
            raise InputError(f"{file}: it is damaged or incomplete, and cannot be read. FloPy says: {said}") from None
