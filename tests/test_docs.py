"""Runs what the docs show, page by page.

In an `sh` block, each `parkems` or `python` line is run. A `toml`, `csv` or `python` block that begins with
`# NAME.toml`, `# NAME.csv` or `# NAME.py` is saved under that name; any other `python` block is run.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEED_A_RUN = {"figures.md"}
NEED_METER_FILES = {"importing.md"}


def blocks(page):
    return re.findall(
        r"^```(sh|toml|csv|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words for words in lines if words[:1] in (["parkems"], ["python"])]


def runnable(page):
    return any(kind == "python" or (kind == "sh" and commands(text)) for kind, text in blocks(page))


def write_exports(cli):
    """The README's meter files, made from the sample site's summer."""
    import pandas as pd

    cli("init", "--out", "made")
    site = pd.read_csv("made/site.csv", index_col="timestamp").loc["2025-08-18":"2025-10-01"]
    site["grid_kw"] = site.production_kw - site.pv_kw
    for name, column in (("utility", "grid_kw"), ("inverter", "pv_kw"), ("weather", "outdoor_c")):
        site[[column]].to_csv(f"{name}.csv")
    Path("events.csv").write_text("start,end,price\n2025-09-09 15:00,2025-09-09 17:00,2.5\n")
    shutil.copy("made/park.toml", "park.toml")


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
def test_the_page_s_commands_work(page, cli, request):
    if page.name in NEED_A_RUN:
        cli("train", "--episodes", 2)
    if page.name in NEED_METER_FILES:
        for file in (request.getfixturevalue("real_data") / "meter-files").iterdir():
            Path(file.name).symlink_to(file)
    if page.name == "README.md":
        write_exports(cli)
    for kind, text in blocks(page):
        if name := re.match(r"# ([\w-]+\.(toml|csv|py))\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, {})
        for program, *words in commands(text) if kind == "sh" else []:
            if program == "python":
                runpy.run_path(words[0], run_name="__main__")
            else:
                # Only training is cut short.
                done = cli(*words, *(["--episodes", 2] if words[0] == "train" else []))
                assert done.stdout.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text, makefile = page.read_text(encoding="utf-8"), (ROOT / "Makefile").read_text()
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    targets = re.findall(r"(?:^|`)make ([\w-]+)", text, re.MULTILINE)
    assert [target for target in targets if not re.search(rf"(^|\s){target}(:|\s)", makefile)] == []
