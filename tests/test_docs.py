"""Runs what the docs show, page by page.

In an `sh` block, each `parkems` or `python` line is run. A `toml`, `csv` or `python` block that begins with
`# NAME.toml`, `# NAME.csv` or `# NAME.py` is saved under that name; any other `python` block is run.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from parkems.cli.commands import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("README*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
NEED_A_RUN = {"figures.md"}
NEED_METER_FILES = {"import.md"}


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    return re.findall(
        r"^```(sh|toml|csv|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words for words in lines if words[:1] in (["parkems"], ["python"])]


def runnable(page):
    return any(kind == "python" or (kind == "sh" and commands(text)) for kind, text in blocks(page))


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=name_of)
def test_the_page_s_commands_work(page, cli, request, monkeypatch):
    if page.name in NEED_A_RUN:
        cli("train", "--episodes", 2)
    if page.name in NEED_METER_FILES:
        for file in (request.getfixturevalue("real_data") / "meter-files").iterdir():
            Path(file.name).symlink_to(file)
    monkeypatch.setattr("parkems.live.demo._SPEED", None)
    for kind, text in blocks(page):
        if name := re.match(r"# ([\w-]+\.(toml|csv|py))\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, {})
        for program, *words in commands(text) if kind == "sh" else []:
            if program == "python":
                runpy.run_path(words[0], run_name="__main__")
            else:
                # Only training is cut short, and the demo's clock does not wait.
                done = cli(*words, *(["--episodes", 2] if words[0] == "train" else []))
                assert done.stdout.strip()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_make_targets_exist(page):
    text, makefile = page.read_text(encoding="utf-8"), (ROOT / "Makefile").read_text()
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    targets = re.findall(r"(?:^|`)make ([\w-]+)", text, re.MULTILINE)
    assert [target for target in targets if not re.search(rf"(^|\s){target}(:|\s)", makefile)] == []


def test_the_generated_reference_is_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        # Another version of Typer lays the help out otherwise, so there only the options are compared.
        pattern = r"--[a-z-]+|parkems \w+" if path.stem == "commands" else r".+"
        assert re.findall(pattern, path.read_text(encoding="utf-8")) == re.findall(pattern, text), "make reference"


def test_each_example_in_the_help_has_only_options_that_exist(cli):
    for name, (_, example) in (each for group in COMMANDS.values() for each in group.items()):
        shown = cli(name, "--help").stdout.partition("Example:")
        assert example in shown[2] and all(f"{flag} " in shown[0] for flag in re.findall(r"--[\w-]+", example))
