"""The manual's examples run, its links resolve, and it names all that is public. CONTRIBUTING.md explains the marks."""

import argparse
import inspect
import io
import re
import shlex
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import fields
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import rasterio
import sandhaven

import fe_swi
from fe_swi import cli
from fe_swi.inversion import uncertainty

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
MARKED = re.compile(r"^<!-- (save|run|prints) -->\n```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.MULTILINE | re.DOTALL)


def run_commands(block, more):
    """In this process, which saves a start-up for each. `more` has further arguments, by command."""
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "fe-swi", line
        assert cli.run([*arguments, *more.get(arguments[0], ())]) == 0, line


def run_page(page, folder, **more):
    names, printed = {}, io.StringIO()
    for match in MARKED.finditer(read(page)):
        mark, language, block = match.groups()
        if mark == "save":
            (folder / block.split()[1]).write_text(block, encoding="utf-8")
        elif mark == "prints":
            assert block.strip() in printed.getvalue()
        else:
            printed = io.StringIO()
            try:
                with chdir(folder), redirect_stdout(printed), redirect_stderr(printed):
                    if language == "sh":
                        run_commands(block, more)
                    else:
                        above = "\n" * read(page).count("\n", 0, match.start(3))  # so that tracebacks give the line
                        exec(compile(above + block, page, "exec"), names)
            finally:
                print(printed.getvalue())


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with mock.patch.object(uncertainty, "MEMBERS", 10):  # as many as its forecast takes
        run_page(DOCS / "tutorial.md", folder)
    return folder


def test_the_tutorial_leaves_what_it_shows(tutorial):
    shown = ("observed/salinity.png", "estimate/uncertainty.png", "estimate/report.html", "outlook/forecast.png")
    assert [name for name in shown if not (tutorial / name).exists()] == []


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem not in ("tutorial", "your-site") and MARKED.search(read(page))],
    ids=lambda p: p.name,
)
def test_examples_run(page, tutorial):
    run_page(page, tutorial)


def test_your_own_site_goes_from_field_files_to_a_report_and_a_map(tmp_path):
    """To save time, the inversion has fewer cells along the coast, fewer unknowns and three iterations."""
    page = DOCS / "your-site.md"
    quoted = re.findall(r"^<!-- source (\S+) -->\n```toml\n(.*?)^```", read(page), re.MULTILINE | re.DOTALL)
    assert len(quoted) == 3 and [file for file, block in quoted if read(ROOT / file) != block] == []
    unknowns = 'inversion.estimate=["initial", "layer_permeability", "archie"]'
    quick = "mesh.cell_size=[20, 67, 3]", unknowns, "inversion.max_iterations=3"
    run_page(page, tmp_path, invert=["--method=joint", *(f"--set={each}" for each in quick)])

    report = read(tmp_path / "sandhaven" / "estimate" / "report.html")
    assert [name for name in sandhaven.WELLS if name not in report] == []
    with rasterio.open(tmp_path / "sandhaven" / "depth.tif") as depths:
        assert depths.crs.to_epsg() == sandhaven.EPSG
        found = np.ravel(list(depths.sample(sandhaven.PROBES)))
    # To within a cell. The first guess has no such water under the last two points.
    np.testing.assert_allclose(found, sandhaven.TRUE_DEPTHS, atol=3)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_marks_and_links_lead_somewhere(page):
    assert len(re.findall(r"^<!-- (?:save|run|prints)", read(page), re.MULTILINE)) == len(MARKED.findall(read(page)))
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_what_the_page_of_forms_quotes_is_the_source():
    page = read(DOCS / "forms.md")
    quoted = re.findall(r"^<!-- source (\S+) -->\n```python\n(.*?)\n```", page, re.MULTILINE | re.DOTALL)
    assert len(quoted) == page.count("```python") - page.count("<!-- run -->") > 0
    for file, block in quoted:
        source = read(ROOT / file) + "\n\n"
        assert [each for each in block.split("\n\n\n") if f"\n{each}\n\n\n" not in source] == [], file


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    assert [page.name for page in DOCS.glob("*.md") if f"](docs/{page.name})" not in read(ROOT / "README.md")] == []


@pytest.mark.parametrize("name", fe_swi.__all__)
def test_each_public_name_is_documented_with_its_own_arguments(name):
    found = re.search(rf"^\| `{name}\b(?:\(([^)]*)\))?", read(DOCS / "api.md"), re.MULTILINE)
    assert found
    if found[1]:
        documented = [argument for argument in found[1].split(", ") if argument != "*"]
        assert [
            each for each in inspect.signature(getattr(fe_swi, name)).parameters if each in documented
        ] == documented


def test_each_command_and_flag_is_documented():
    parser = cli._parser()
    (commands,) = (each.choices for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    actions = [action for each in (parser, *commands.values()) for action in each._actions]
    wanted = {f"fe-swi {name}" for name in commands} | {flag for action in actions for flag in action.option_strings}
    wanted |= {choice for action in actions if action.option_strings for choice in action.choices or ()}
    assert {word for word in wanted if not re.search(f"`{word}[` ]", prose(DOCS / "commands.md"))} == set()


def test_each_option_of_an_inversion_is_documented():
    assert [
        each.name for each in fields(fe_swi.Options) if f"| `{each.name}` |" not in read(DOCS / "case-files.md")
    ] == []
