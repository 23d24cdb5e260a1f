import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from parks import make_site

from parkems.config import load_settings
from parkems.errors import InputError
from parkems.studies.excerpt import choose_span, parse_hours, scenario_for
from parkems.studies.study import Study
from parkems.views.figures import style


def plan(hours=48, first_day=None, events=(), days=72):
    """The window and the span on a site that begins on 2025-08-25."""
    site = make_site(days, first="2025-08-25")
    event_days = np.array(events, dtype="datetime64[D]").astype(int)
    site = replace(site, dr_price=1.0 * (np.isin(site.day, event_days) & (site.hour == 15)))
    scenario = scenario_for(Study(load_settings(), site), hours, first_day)
    span = choose_span(scenario, hours, first_day)
    return str(scenario.window), *span.times(site), *span.notes


@pytest.mark.parametrize(("text", "hours"), [("48h", 48), ("3D", 72), ("1w", 168), ("1.5d", 36)])
def test_lengths(text, hours):
    assert parse_hours(text) == hours


@pytest.mark.parametrize("text", ["48", "0h", "-2h", "367d", "nanh", "", "9" * 400 + "h"])
def test_bad_lengths(text):
    with pytest.raises(InputError, match="--window"):
        parse_hours(text)


@pytest.mark.parametrize(
    ("events", "start"),
    [((), "2025-10-01"), (("2025-09-03", "2025-10-14", "2025-10-20"), "2025-10-14"), (("2025-10-31",), "2025-10-30")],
)
def test_default_start_is_the_first_event_day_that_leaves_room(events, start):
    assert plan(events=events)[:2] == ("2025-10-01 to 2025-10-31", f"{start} 00:00")


@pytest.mark.parametrize(
    ("day", "window"),
    [
        ("2025-09-10", "2025-09-01 to 2025-09-30"),
        ("2025-09-30", "2025-09-01 to 2025-10-01"),
        ("2025-08-27", "2025-08-25 to 2025-08-31"),
    ],
)
def test_a_start_brings_its_month_extended_over_the_plot_and_cut_to_the_data(day, window):
    assert plan(first_day=date.fromisoformat(day))[:2] == (window, f"{day} 00:00")


def test_a_plot_past_the_end_of_the_data_says_so():
    window, _, end, note = plan(first_day=date(2025, 11, 4))
    assert (window, end) == ("2025-11-01 to 2025-11-04", "2025-11-05 00:00")
    assert "24 of the 48 hours" in note


def test_train_then_plot_as_typed_agrees_with_evaluate(cli, monkeypatch):
    figures, save = [], style.save_figure
    monkeypatch.setattr(style, "save_figure", lambda figure, path: figures.append(figure) or save(figure, path))
    cli("train", "--recipe", "paper", "--episodes", 2)
    assert cli("plot", "schedule", "--window", "48h").stdout == "Wrote schedule.png\n"
    assert Path("schedule.png").read_bytes().startswith(b"\x89PNG")
    cli("evaluate", "--trace", "trace.csv")
    trace = pd.read_csv("trace.csv", index_col="timestamp").loc["2025-09-08 23:00":"2025-09-10 23:00"]
    np.testing.assert_allclose(figures[0].axes[1].lines[0].get_ydata(), trace["ess_soc"])
    assert "sample site (synthetic)" in figures[0].get_suptitle()

    assert len(json.loads(cli("plot", "training", "--out", "t.svg", "--json").stdout)["runs"]) == 1
    assert len(figures[1].axes[0].lines[0].get_ydata()) == 2
    report = json.loads(cli("report", "--baselines", "tou", "--json").stdout)
    assert report["controller"] == "agent"
    assert "agent.seed" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "expected", "text"),
    [
        (
            ("temperature", "--controller", "tou", "--start", "2025-07-02", "--window", "1d"),
            {"end": "2025-07-03 00:00", "from": "2025-07-01"},
            "Wed 02 Jul",
        ),
        (("costs", "--baselines", "tou", "--no-agent"), {"synthetic": True}, "% less"),
        (("ageing", "--preset", "realistic"), {"preset": "realistic"}, "0.75 RMB/kWh"),
    ],
)
def test_other_kinds(cli, words, expected, text):
    answer = json.loads(cli("plot", *words, "--out", "a.svg", "--json").stdout)
    assert (expected | {"plot": words[0], "out": "a.svg"}).items() <= answer.items()
    assert text in Path("a.svg").read_text(encoding="utf-8")


def test_data_needs_no_run_and_no_temperature_and_shows_the_whole_file(cli):
    stamps = pd.date_range("2025-08-30", periods=96, freq="h")
    pd.DataFrame({"timestamp": stamps, "production_kw": np.arange(96)}).to_csv("site.csv", index=False)
    answer = json.loads(cli("plot", "data", "--data", "site.csv", "--out", "a.svg", "--json").stdout)
    assert (answer["from"], answer["to"]) == ("2025-08-30", "2025-09-02")
    assert "site.csv" in Path("a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("shedule", "Did you mean schedule?"),
        ("schedule", "Run `parkems train` first"),
        ("training", "Run `parkems train` first"),
        ("schedule --out a.jpg", ".png, .svg, .pdf"),
        ("schedule --run a --run b", "one run"),
        ("schedule --controller tou --start 2030-01-01", "outside the data"),
        ("schedule --controller tou --month 2025-08 --start 2025-09-09", "outside the window"),
        ("temperature --controller tou --set hvac.enabled=false", "no indoor temperature"),
        ("ageing --month 2025-09", "--month does not apply"),
        ("costs --controller tou", "--controller does not apply"),
        ("training --set ess.rated_kw=1", "--set does not apply"),
    ],
)
def test_refusals(cli, words, message):
    assert message in cli("plot", *words.split(), status=2).stderr
    assert not list(Path().iterdir())
