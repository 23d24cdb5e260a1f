"""evaluate, compare and init, as a user meets them."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import parkems
from parkems.studies.comparison import captured, saving_pct

TWO_DAYS = ("--from", "2025-09-09", "--to", "2025-09-10")
MONEY = ["grid_cost", "demand_charge", "carbon_cost", "ageing_cost", "dr_revenue", "total_cost"]
OWN = """
import parkems
class Idle(parkems.OwnController):
    def decide(self, view):
        return parkems.Action(ev_kw=100 if view.ev_soc < 0.6 else 0)
class Cheat(parkems.OwnController):
    def decide(self, view):
        return parkems.Action(ess_kw=view.ahead("pv_kw", 2)[1])
class Mute(parkems.OwnController):
    def decide(self, view):
        pass
class Bare(Idle):
    def __init__(self):
        pass
class Orphan(Idle):
    def __init__(self, scenario):
        pass
print("loaded")
"""


def test_the_trace_adds_up_to_the_json(cli):
    words = ["evaluate", "--controller", "dr-rule", "--preset", "realistic", *TWO_DAYS]
    result = json.loads(cli(*words, "--json", "--trace", "t.csv").stdout)
    trace = pd.read_csv("t.csv")
    assert (len(trace), trace.timestamp[0], result["synthetic"]) == (48, "2025-09-09 00:00", True)
    assert trace[MONEY].sum().tolist() == approx([result[key] for key in MONEY], rel=1e-12)
    assert min(result[key] for key in MONEY) > 0
    assert result["objective"] == approx(result["total_cost"] + 20 * result["discomfort_c_h"])
    assert (result["peak_import_kw"], result["final_ess_soc"]) == approx((trace.grid_kw.max(), trace.ess_soc[47]))
    assert result["carbon_kg"] == approx(result["carbon_cost"] / 0.06)


def test_compare_without_a_run_leaves_the_agent_out_and_says_so(cli):
    done = cli("compare", "--baselines", "all", *TWO_DAYS, "--json")
    results = {row["controller"]: row for row in json.loads(done.stdout)["results"]}
    assert list(results) == ["dr-rule", "tou", "no-storage", "mpc", "optimum"]
    assert (results["no-storage"]["saving_pct"], results["no-storage"]["captured"]) == (0, 0)
    assert results["optimum"]["captured"] == 1 and 0 < results["tou"]["captured"] < results["mpc"]["captured"]
    assert "agent is left out" in done.stderr


def test_the_ratios():
    assert saving_pct(50_059.46, 34_624.44) == approx(30.83, abs=0.005)
    assert (saving_pct(-100, -150), saving_pct(0, -5)) == (50, None)
    assert (captured(100, 70, 60), captured(100, 100, 100)) == (0.75, None)


def test_one_s_own_controller_is_compared_and_cannot_see_the_future(cli, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    words = ["compare", "--baselines", "tou", *TWO_DAYS, "--json", "--own"]
    own = json.loads(cli(*words, "mine.py:Idle").stdout)["results"][0]
    assert (own["controller"], own["ev_shortfall_kwh"], own["final_ess_soc"]) == ("Idle", 0, 0.5)
    assert "pv_kw is not known ahead" in cli(*words, "mine.py:Cheat", status=2).stderr
    assert "defines no controller Other" in cli(*words, "mine.py:Other", status=2).stderr


def test_one_s_own_controller_is_evaluated_and_its_usual_mistakes_are_explained(cli, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    words = ["evaluate", *TWO_DAYS, "--json", "--own"]
    assert json.loads(cli(*words, "mine.py:Idle").stdout)["controller"] == "Idle"
    assert "Mute.decide returned NoneType" in cli(*words, "mine.py:Mute", status=2).stderr
    for name in ("Bare", "Orphan"):
        assert "super().__init__(scenario)" in cli(*words, f"mine.py:{name}", status=2).stderr


@pytest.mark.parametrize(
    ("settings", "named", "unnamed"),
    [
        (["tariff.peak_price=1.15"], "critical_price = 0.9371", "peak_price"),
        (["tariff.peak_price=1.15", "tariff.critical_hours=[]"], "flat_price", "critical_price"),
        (["site.currency=EUR", "tariff.flat_price=0.2"], "valley_price", "flat_price"),
        (["site.currency=EUR", "ev.enabled=false"], "demand_charge_per_kw = 40", "ev.price_per_kwh"),
    ],
)
def test_default_prices_beside_one_s_own_are_named(settings, named, unnamed):
    assert parkems.prepare(preset="realistic").scenario().notes == ()
    (note,) = parkems.prepare(preset="realistic", overrides=settings).scenario().notes
    assert named in note and unnamed not in note


def test_settings_taken_from_a_run_are_named(cli):
    cli("train", "--recipe", "paper", "--episodes", 1, "--set", "carbon.price_per_kg=0.5")
    words = ["compare", "--baselines", "tou", *TWO_DAYS]
    assert "carbon.price_per_kg = 0.5" in cli(*words).stderr
    assert "come from the run" not in cli(*words, "--set", "carbon.price_per_kg=0.5").stderr


def test_a_view_shows_events_only_within_their_notice():
    seen = []

    class Watcher(parkems.OwnController):
        def decide(self, view):
            seen.append((view.ahead("dr_price", 48), view.past("hour", 3), view.now("price")))
            return parkems.Action()

    parkems.compare(parkems.prepare(first_day="2025-09-09", last_day="2025-09-09"), "tou", own={"w": Watcher})
    events, hours, price = seen[0]
    assert events[:24].any() and not events[24:].any() and (hours.tolist(), price) == ([21, 22, 23], 0.3528)


def test_init_gives_a_start_that_is_still_called_synthetic_and_overwrites_nothing(cli, tmp_path):
    cli("init")
    words = ["evaluate", "--controller", "tou", "--preset", "realistic", "--json"]
    own = json.loads(cli(*words, "--data", "site.csv", "--config", "park.toml").stdout)
    assert own == json.loads(cli(*words).stdout) | {"site": "site.csv"}
    (tmp_path / "park.toml").write_text("# mine")
    assert "already exists" in cli("init", status=2).stderr
    assert "also an input" in cli(*words, "--data", "site.csv", "--trace", "site.csv", status=2).stderr
    assert (tmp_path / "park.toml").read_text() == "# mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evaluate", "Run `parkems train` first"),
        ("evaluate --run nowhere", "no such run folder"),
        ("evaluate --controller tuo", "Did you mean tou"),
        ("evaluate --controller tou --month 2031-01", "runs from 2024-01-01 to 2025-12-31"),
        ("evaluate --controller tou --from 2025-12-30 --to 2026-01-02", "outside the data"),
        ("evaluate --controller tou --month 2025-13", "YYYY-MM"),
        ("evaluate --controller tou --from 2025-02-30", "not a date"),
        ("evaluate --controller tou --from 2025-02-03 --to 2025-02-01", "Swap them"),
        ("evaluate --controller tou --month 2025-02 --to 2025-02-01", "only one"),
        ("evaluate --data none.csv", "none.csv: no such file"),
        ("evaluate --controller tou --config none.toml", "none.toml: no such file"),
        ("evaluate --controller tou --set site.country=China", "ISO code"),
        ("evaluate --controller tou --set events.preset=realistic", "above the first [section]"),
        ("compare --baselines agent", "No trained run"),
        ("compare --baselines tou,mcp", "Did you mean mpc"),
        ("train --recipe best", "'tuned' or 'paper'"),
        ("train --episodes 0", "agent.episodes"),
        ("train --device tpu", "no such device"),
        ("train --recipe paper --set agent.tuned.twins=2", "no effect on recipe paper"),
        ("train --set ess.enabled=false --set ev.enabled=false --set hvac.enabled=false", "nothing to learn"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_leaves_nothing(cli, tmp_path, words, message):
    done = cli(*words.split(), "--json", status=2)
    assert message in done.stderr and done.stdout == "" and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "rich"}),
        (["evaluate", "--controller", "tou"], {"torch", "highspy", "matplotlib"}),
    ],
)
def test_commands_import_only_what_they_need(words, unwanted):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "parkems", *words], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported and not unwanted & imported


def test_every_public_name_is_there():
    assert [name for name in parkems.__all__ if not hasattr(parkems, name)] == []


def test_the_four_commands_on_a_real_site(cli, real_data):
    site = real_data / "sites/metalworks.csv"
    cli("train", "--data", site, "--from", "2018-06-16", "--to", "2018-08-31", "--episodes", 15)
    evaluated = cli("evaluate", "--month", "2018-09", "--json")
    agent, *rules, _, optimum = json.loads(cli("compare", "--baselines", "all", "--json").stdout)["results"]
    assert agent["total_cost"] == json.loads(evaluated.stdout)["total_cost"] and "overlaps" not in evaluated.stderr
    assert optimum["bound"] <= agent["objective"] < min(rule["objective"] for rule in rules)
    assert "schedule.png" in cli("plot", "schedule", "--window", "48h").stdout
