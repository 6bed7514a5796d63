"""Finds the demos, and runs one by name."""

import ast
import importlib
from functools import partial
from pathlib import Path

from fe_swi.errors import InputError
from fe_swi.formats.text import quoted, suggestion
from fe_swi.launch import say

_NOT_DEMOS = ("__init__", "catalogue", "pictures", "support")


def summaries() -> dict[str, str]:
    """The first line of each demo's docstring, by name. No demo is imported."""
    scripts = [path for path in sorted(Path(__file__).parent.glob("*.py")) if path.stem not in _NOT_DEMOS]
    docstrings = {path.stem: ast.get_docstring(ast.parse(path.read_bytes())) or "" for path in scripts}
    return {name.replace("_", "-"): text.partition("\n")[0] for name, text in docstrings.items()}


def run(name: str | None, out: Path | None, overwrite: bool, data: Path | None = None) -> None:
    """Run a demo in the folder `out`, on the field data in the folder `data` if it reads any. Collective.

    Without a name, list them.
    """
    if name is None:
        say("\n".join(f"{each:16}{summary}" for each, summary in summaries().items()))
        return
    names = list(summaries())
    if name not in names:
        raise InputError(f"no demo is named {quoted(name)}. There are: {', '.join(names)}.{suggestion(name, names)}")
    if out is None:
        raise InputError(f"the demo needs a folder to write in: fe-swi demo {name} -o FOLDER")
    from fe_swi.demos.support import run_main, run_notebook  # these load the solvers, which a mere list does without

    file = Path(__file__).with_name(f"{name.replace('-', '_')}.py")
    if file.read_bytes().startswith(b"# %%"):
        run_main(partial(run_notebook, file), out, overwrite, data)
    else:
        run_main(importlib.import_module(f"fe_swi.demos.{file.stem}").main, out, overwrite, data)
