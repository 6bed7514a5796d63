"""Imports flow one way through the package, and all of it is installed."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "fe_swi"
#: Each part imports only from earlier rows. Parts that share a row do not know each other.
ORDER = [
    ("_moved", "_version", "errors"),
    ("caches", "threads"),
    ("solvers",),
    ("fem", "formats"),
    ("keys", "mesh"),
    ("equations",),
    ("groundwater", "geophysics"),
    ("results",),
    ("observations", "unknowns"),
    ("inversion", "decisions"),
    ("case",),
    ("report",),
    ("launch",),
    ("commands",),
    ("demos",),
    ("cli",),
    ("__main__",),
]
LEVEL = {part: level for level, parts in enumerate(ORDER) for part in parts}


PHYSICS = {"equations", "groundwater", "geophysics", "observations"}


def imported_names(file):
    """Dotted names with their lines, wherever in the file they are imported."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file}, line {node.lineno}: write the module's whole name"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from ((name, node.lineno) for name in names)


def imported_parts(file):
    """The public API, `fe_swi` itself, stands for the commands."""
    for name, line in imported_names(file):
        package, part, *_ = f"{name}.".split(".")
        if package == "fe_swi":
            yield part if part in LEVEL else "commands", line


def test_imports_flow_one_way():
    wrong = []
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = file.relative_to(PACKAGE).with_suffix("").parts[0]
        for part, line in imported_parts(file):
            if part != own and LEVEL[part] >= LEVEL[own]:
                wrong.append(f"{file.relative_to(ROOT)}, line {line}: {own} may not import {part}")
    assert not wrong


def test_the_methods_import_no_physics_even_indirectly():
    reached, pending = set(), list((PACKAGE / "inversion" / "methods").glob("*.py"))
    while pending:
        if (file := pending.pop()).exists() and file not in reached:
            reached.add(file)
            for name, _ in imported_names(file):
                path = ROOT.joinpath(*name.split("."))
                pending += [each for x in (path, path.parent) for each in (x.with_suffix(".py"), x / "__init__.py")]
    reached = {file for file in reached if file.is_relative_to(PACKAGE)}
    assert PACKAGE / "inversion" / "gauss_newton.py" in reached
    assert not [file for file in reached if file.relative_to(PACKAGE).parts[0] in PHYSICS]


def test_every_sub_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in PACKAGE.rglob("*.py")}
    assert set(listed) == found | {"fe_swi.demos"}


def test_starting_loads_no_library_that_only_some_runs_need():
    script = "import sys, fe_swi.cli; fe_swi.cli._parser().format_help(); assert 'dolfinx' not in sys.modules; "
    script += "from fe_swi.commands import check, forecast, invert, simulate; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120)
    heavy = "matplotlib pyvista gmsh openpyxl h5py flopy gsw lasio libdlf pyogrio pyproj rasterio shapely pandas"
    assert not set(heavy.split()) & set(loaded.stdout.split())
