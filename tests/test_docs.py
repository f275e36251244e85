"""The manual stays true: its Python runs, its links lead somewhere, its commands parse."""

import ast
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import rls_precoding
from gnuradio.rls_precoding.cli.main import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = sorted((ROOT / "grc").glob("*.block.yml"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def python_of(page):
    """The page's Python blocks as one program, in which each line keeps its number."""
    text, program = page.read_text(), ""
    for block in FENCE.finditer(text):
        if block[1] == "python":
            program += "\n" * (text.count("\n", 0, block.start(2)) - program.count("\n")) + block[2]
    return program


def prose_of(page):
    return FENCE.sub("", page.read_text())


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in PAGES if python_of(page)])
def test_python_runs(page, tmp_path):
    script = tmp_path / f"page_{page.stem}.py"
    script.write_text(python_of(page))
    child = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=100
    )
    if "No module named 'distributed'" in child.stderr:
        pytest.skip("the rest of the page needs Dask")
    assert child.returncode == 0, child.stderr


@each(PAGES)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", prose_of(page))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


@each(PAGES)
def test_commands_parse(page):
    parser = build_parser()
    for _, code in FENCE.findall(page.read_text()):
        lines = code.replace("\\\n", " ")
        for words in re.findall(r"^(?:\$ )?gr_rls_precoding (.*)", lines, re.MULTILINE):
            assert callable(parser.parse_args(shlex.split(words, comments=True)).run)


def test_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("definition", BLOCKS, ids=lambda path: path.name.partition(".")[0])
def test_the_reference_has_a_row_for_every_block(definition):
    text = definition.read_text()
    label, name = (re.search(rf"^{key}: (.*)", text, re.MULTILINE)[1] for key in ("label", "id"))
    name = name.removeprefix("rls_precoding_")
    in_python = f"`{name}`" if name in rls_precoding.__all__ else "a class in `core`"
    assert f"| **{label}** | {in_python} |" in (ROOT / "docs/blocks.md").read_text()


def test_the_reference_lists_exactly_the_examples():
    listed = re.findall(r"`(\w+\.grc)`", (ROOT / "docs/blocks.md").read_text())
    assert set(listed) == {example.name for example in (ROOT / "examples").glob("*.grc")}


def test_every_picture_is_shown():
    shown = {name for page in PAGES for name in re.findall(r"images/([\w.]+)", page.read_text())}
    assert shown == {picture.name for picture in (ROOT / "docs/images").iterdir()}


def test_troubleshooting_quotes_warnings_that_exist():
    sources = (ast.parse(path.read_text()) for path in (ROOT / "python").rglob("*.py"))
    nodes = (node for source in sources for node in ast.walk(source))
    strings = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    section = (ROOT / "docs/troubleshooting.md").read_text().split("\n## Warnings")[1]
    cells = re.findall(r'^\| (".*?) \|', section.split("\n## ")[0], re.MULTILINE)
    quotes = [quote for cell in cells for quote in re.findall(r'"(.*?)"', cell)]
    assert quotes
    assert [q for q in quotes if not all(part.strip() in strings for part in q.split("…"))] == []
