"""Control characters, deep TOML, and what other libraries do in the same process."""

import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from rich.table import Table

from parkems import InputError
from parkems.cli.output import show
from parkems.config.toml_file import read_toml
from parkems.controllers.planning.milp import solver
from parkems.data.calendar import working_days
from parkems.gym import ENV_ID

NAME = "a\x1b]0;title\x07\x9b\u202e.csv"
DAY = ("--from", "2025-09-09", "--to", "2025-09-09")


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["evaluate", "--controller", "tou", *DAY, "--trace", NAME], 0),
        (["init", "--out", NAME], 0),
        (["compare", "--data", NAME], 2),
        (["compare", NAME], 2),
        ([f"--{NAME}"], 2),
    ],
)
def test_control_characters_are_spelt_out(cli, words, status):
    done = cli(*words, status=status)
    text = done.stdout + done.stderr
    assert "a\\x1b]0;title" in text and not set(text) & set("\x1b\x07\x9b\u202e")


def test_control_characters_in_a_table_are_spelt_out(capsys):
    table = Table("file")
    table.add_row(NAME)
    show(table)
    assert "a\\x1b]0;title" in capsys.readouterr().out


def test_a_missing_argument_is_a_usage_error(cli):
    assert "Missing argument" in cli("plot", status=2).stderr
    assert "Missing option" in cli("import", status=2).stderr


DEEP = {
    "key": "a." * 200_000 + "a = 1",
    "quoted parts": '"a" . ' * 100_000 + "a = 1",
    "header": "[" + "a." * 5000 + "a]",
    "arrays": "a = " + "[\n" * 5000,
    "tables": "a = " + "{a = " * 5000,
    "long name": f"[{'a' * 400_000}]\n" + "".join(f"k{n} = 1\n" for n in range(40_000)),
}


@pytest.mark.parametrize("kind", DEEP)
@pytest.mark.parametrize("words", [["compare", "--config"], ["sweep"]])
def test_deep_toml_is_refused(cli, kind, words):
    Path("deep.toml").write_text(DEEP[kind])
    error = cli(*words, "deep.toml", status=2).stderr
    assert "deep.toml" in error and "more than" in error and len(error) < 300


def test_dots_and_brackets_in_strings_and_comments_are_not_nesting(tmp_path):
    odd = ".[{" * 20
    path = tmp_path / "fine.toml"
    path.write_text(f'# {odd}\na = "\\"{odd}"\nb = \'{odd}\'\nc = """\n"{odd}""""\nd = {[0.5] * 40}')
    assert read_toml(path) == {"a": f'"{odd}', "b": odd, "c": f'"{odd}"', "d": [0.5] * 40}


def test_gymnasium_takes_no_render_mode_but_none():
    assert gymnasium.make(ENV_ID, render_mode=None).render_mode is None
    with pytest.raises(InputError, match="render_mode='human'"):
        gymnasium.make(ENV_ID, render_mode="human")


@pytest.mark.parametrize(("country", "worked"), [("DE-Augsburg", False), ("de-AUGSBURG", False), ("de-by", True)])
def test_a_region_may_be_a_name(country, worked):
    peace_festival = np.array(["2025-08-08"], dtype="datetime64[D]").astype(np.int64)
    assert working_days(peace_festival, country)[0].tolist() == [worked]


def test_planning_works_after_highs_ran_with_other_threads():
    script = (
        "import highspy, parkems\n"
        "other = highspy.Highs(); other.silent(); other.setOptionValue('threads', 2); other.addVar(0, 1); other.run()\n"
        "study = parkems.prepare(first_day='2025-09-09', last_day='2025-09-09')\n"
        "print([parkems.evaluate(study, name).to_dict()['controller'] for name in ('mpc', 'optimum')])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "['mpc', 'optimum']", done.stderr


def test_a_solver_that_stops_short_is_reported_with_its_status(cli, monkeypatch):
    monkeypatch.setitem(solver._OPTIONS, "simplex_iteration_limit", 1)
    monkeypatch.setitem(solver._OPTIONS, "ipm_iteration_limit", 1)
    assert "Iteration limit" in cli("evaluate", "--controller", "optimum", *DAY, status=2).stderr
