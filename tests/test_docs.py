"""The manual's examples print what it says that they print, and its links lead somewhere.

A page's blocks run in order, in one folder, which is a copy of ``docs/example`` if it links there:

- A block with ``title="name"`` after its language is saved as that file.
- A ``python`` block is run. What it prints must stand in a ``text`` block, the next on the page.
- In a ``console`` block, each ``$ metro`` line is run, and must print the lines below it. Warnings
  are not compared. One that fails ends in ``# exits with N``, and its error is compared too.
- An ``sh`` block needs the reader's own data or a long time, so only its options are checked.

In what is printed, ``...`` stands for any text, and all runs of white space are alike.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main

from metro_cli.app import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text("utf-8"))


def has_examples(page):
    return any(language in ("python", "console") for language, _, _ in blocks(page))


def require_printed(expected, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    matches = doctest.OutputChecker().check_output(expected, printed, flags)
    assert matches, f"The page says:\n{expected}\nBut it prints:\n{printed}"


def run_examples(page, metro, capsys):
    names, found = {"__name__": "example"}, blocks(page)
    if "](example)" in page.read_text("utf-8"):
        shutil.copytree(ROOT / "docs" / "example", ".", dirs_exist_ok=True)
    for (language, title, text), following in zip(found, [*found[1:], ("",)], strict=True):
        if title:
            Path(title).write_text(text, "utf-8")
        if language == "python":
            text = re.sub(r"^LINES = .*\nSTEPS = .*", "LINES, STEPS = 2, 256", text, flags=re.M)
            exec(compile(text, page.name, "exec"), names)
            require_printed(following[2] if following[0] == "text" else "", capsys.readouterr().out)
        elif language == "console":
            for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                code, printed, errors = metro(*shlex.split(command, comments=True)[1:])
                stated = re.search(r"# exits with (\d)", command)
                assert code == (int(stated[1]) if stated else 0), errors
                require_printed(expected, printed + errors if code else printed)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_print_what_the_page_says(page, metro, capsys):
    run_examples(page, metro, capsys)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(1)\n```\n```text\n2\n```\n",
        "```python\nprint(1)\n```\n",
        "```console\n$ metro --version\nmetro-env 0.0\n```\n",
    ],
)
def test_a_wrong_or_missing_output_is_caught(text, metro, capsys):
    Path("page.md").write_text(text)
    with pytest.raises(AssertionError, match="But it prints"):
        run_examples(Path("page.md"), metro, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_have_the_options_that_are_shown(page):
    commands = typer.main.get_command(app).commands
    shown = "".join(text for language, _, text in blocks(page) if language == "sh")
    for name, rest in re.findall(r"^metro ([a-z-]+)(.*)", shown.replace("\\\n", ""), re.M):
        known = {option for each in commands[name].params for option in each.opts}
        words = shlex.split(rest, comments=True)
        assert {word for word in words if re.match("--?[a-z]", word)} <= known | {"--help"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []
