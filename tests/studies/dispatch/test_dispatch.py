"""A day's schedule: what it may know, what it assumes, and what it earns on the day."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from parks import make_site, random_site

from parkems.data.stamps import format_stamps
from parkems.errors import InputError
from parkems.model.assembly import build_scenario
from parkems.model.simulator import Action, simulate
from parkems.studies.dispatch.schedule import dispatch
from parkems.studies.evaluation import run_named
from parkems.studies.study import prepare

AT, ROW = "2025-09-10", 9 * 24
LOADS = ["production_kw", "office_kw", "pv_kw"]


def frame_of(site):
    names = [*LOADS, "outdoor_c", "dr_price", *(["price"] if site.price is not None else [])]
    stamps = {"timestamp": format_stamps(site.utc_s, site.timezone)}
    return pd.DataFrame(stamps | {name: getattr(site, name) for name in names} | {"working_day": 1 * site.working_day})


@pytest.fixture
def save(tmp_path):
    def write(frame, name="site.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


@pytest.mark.parametrize("controller", ["mpc", "tou"])
def test_measurements_from_at_on_are_never_used(save, controller):
    full = frame_of(random_site(1, days=12))
    changed, blank = full.copy(), full.copy()
    changed.loc[ROW:, [*LOADS, "outdoor_c"]] *= 1.5
    blank.loc[ROW:, [*LOADS, "outdoor_c"]] = np.nan
    first, *others = (
        dispatch(save(frame), AT, preset="realistic", controller=controller).to_dict()
        for frame in (full, changed, blank)
    )
    assert others == [first, first]
    assert len(first["schedule"]) == 24


def test_absent_rows_are_planned_too(save):
    site = random_site(1, days=12, dr_price=0, price=lambda h: 0.3 + 0.6 * (h > 11))
    full, cut = dispatch(save(frame_of(site)), AT), dispatch(save(frame_of(site)[:ROW]))
    pd.testing.assert_frame_equal(full.trace(), cut.trace())
    assert any("no DR event, and 2025-09-10 is a working day" in note for note in cut.notes)


def test_a_temperature_without_a_load_is_the_weather_forecast(save):
    frame = frame_of(make_site(11))
    frame.loc[ROW:, "outdoor_c"] = 30
    measured = dispatch(save(frame), AT)
    frame.loc[ROW:, LOADS] = np.nan
    forecast = dispatch(save(frame), AT)
    assert not measured.trace().hvac_kw.any()
    assert forecast.trace().hvac_kw.sum() < -500
    assert forecast.result.bill.discomfort_c_h == pytest.approx(0, abs=1e-6)


def test_tomorrow_can_be_planned_this_evening(save):
    planned = dispatch(save(frame_of(make_site(11))[: ROW - 7]), AT)
    assert planned.times()[::24] == ["2025-09-10 00:00", "2025-09-11 00:00"]
    assert planned.trace().production_kw.to_numpy() == pytest.approx(100)
    assert any("measurements end at 2025-09-09 17:00" in note for note in planned.notes)


def test_with_no_history_there_is_still_a_schedule(save):
    planned = dispatch(save(frame_of(random_site(1))), "2025-09-01")
    assert any("no measurement before" in note for note in planned.notes)
    assert planned.result.bill.ev_shortfall_kwh == 0
    assert not planned.trace().production_kw.any()


def test_the_response_keeps_clear_of_a_tier_edge(save):
    # Wear makes every kW lose money, so only the jump at 80 kW is worth reaching.
    hour = np.arange(24 * 11)
    site = make_site(11, price=1, pv_kw=lambda h: 70 * (h == 15), dr_price=2.0 * (hour == ROW + 15))
    wear = {"ess.price_per_kwh": 14_000, "ess.chemistry": "nmc", "ess.initial_soc": 0.2, "ev.enabled": False}
    (event,) = dispatch(save(frame_of(site)), AT, overrides=wear).events()
    assert 82 < event["response_kw"] < 90
    assert event["dr_revenue"] == pytest.approx(2 * event["response_kw"])
    assert event["expected_dr_revenue"] == pytest.approx(event["dr_revenue"], rel=0.02)


def test_the_state_is_used_or_its_assumption_stated(save):
    file = save(frame_of(make_site(11)))
    given = dispatch(file, f"{AT} 17:00", ess_soc=0.1, ev_soc=0.5, indoor_c=22, peak_kw=90, preset="realistic")
    assert given.trace().ev_kw[0] == pytest.approx(40 / 0.95)
    assert given.result.bill.demand_charge == pytest.approx(40 * (given.result.bill.peak_import_kw - 90))
    assert not any("not given" in note for note in given.notes)
    assert any("outside the band" in note for note in given.notes)
    assumed = dispatch(file, f"{AT} 17:00", preset="realistic")
    assert [note.split()[0] for note in assumed.notes if "not given" in note] == [
        "--ess-soc",
        "--ev-soc",
        "--indoor-c",
        "--peak-kw",
    ]
    assert assumed.to_dict()["state"] == {"ess_soc": 0.5, "ev_soc": 0.35, "indoor_c": 22, "peak_kw": 100}


def test_a_clock_change_keeps_24_hours(save):
    site = make_site(10, 30, first="2025-10-18", timezone="Europe/Berlin")
    planned = dispatch(save(frame_of(site)), "2025-10-26", overrides={"site.timezone": "Europe/Berlin"})
    assert planned.times()[::48] == ["2025-10-26 00:00+02:00", "2025-10-26 23:00+01:00"]


def test_the_command_writes_a_trace_and_json(cli, save):
    file = save(frame_of(random_site(1, days=11)))
    content = json.loads(cli("dispatch", "--data", file, "--at", AT, "--out", "day.csv", "--json").stdout)
    cli("evaluate", "--data", file, "--controller", "tou", "--trace", "trace.csv")
    day = pd.read_csv("day.csv")
    assert list(day) == list(pd.read_csv("trace.csv")) == list(content["schedule"][0])
    assert content["total_cost"] == pytest.approx(day.total_cost.sum())
    assert content["expected_cost"] == pytest.approx(
        content["total_cost"] + day.dr_revenue.sum() - content["events"][0]["expected_dr_revenue"]
    )
    assert f"Expected cost: {content['expected_cost']:,.2f} RMB" in cli("dispatch", "--data", file, "--at", AT).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--at", "soon"], "not a time"),
        (["--at", "2025-09-02T00:20"], "Use 2025-09-02 00:00 or 2025-09-02 01:00"),
        (["--at", "2026-01-01"], "runs from 2025-09-01"),
        (["--ess-soc", "50"], "as a fraction"),
        (["--peak-kw", "nan"], "not between"),
        (["--controller", "optimum"], "cannot dispatch"),
        (["--controller", "agent"], "parkems train"),
        (["--out", "day.xlsx"], "End the name in .csv"),
        (["--out", "site.csv"], "also an input"),
    ],
)
def test_bad_input_is_refused(cli, save, words, message):
    assert message in cli("dispatch", "--data", save(frame_of(make_site(3))), *words, status=2).stderr


def test_a_gap_in_the_history_is_refused(cli, save):
    frame = frame_of(make_site(3))
    frame.loc[30, "pv_kw"] = np.nan
    assert "pv_kw is empty at 2025-09-02 06:00" in cli("dispatch", "--data", save(frame), status=2).stderr


@pytest.mark.parametrize("preset", ["paper", "realistic"])
def test_settled_on_real_event_days_it_beats_both_rules(real_data, preset):
    file = real_data / "sites/metalworks.csv"
    month = prepare(file, month="2018-09", preset=preset).scenario()
    site = month.site
    totals = dict.fromkeys(["dispatch", "dr-rule", "tou"], 0.0)
    for day in np.unique(site.day[month.rows][site.dr_price[month.rows] > 0]):
        start = int(np.searchsorted(site.day, day))
        scenario = build_scenario(month.settings, site, start, start + 24)
        plan = dispatch(file, format_stamps(site.utc_s[[start]], site.timezone)[0], preset=preset).result.steps
        settled = simulate(scenario, lambda row, _, p=plan, s=start: Action(*(each[row - s] for each in p[:4])))
        assert not settled.ev_shortfall_kwh.any()
        totals["dispatch"] += settled.total_cost.sum()
        for rule in ("dr-rule", "tou"):
            totals[rule] += run_named(scenario, rule).bill.total_cost
    print(totals)
    assert 0 < totals["dispatch"] < min(totals["dr-rule"], totals["tou"])


BATTERY = {"ev.enabled": False, "hvac.enabled": False, "carbon.price_per_kg": 0}
TWO_PEAKS = [{"name": "any time", "rate_per_kw": 30}, {"name": "evening", "rate_per_kw": 9, "when": {"hours": "17-20"}}]


def test_repeated_prices_follow_the_wall_clock(save):
    site = make_site(8, first="2025-03-22", timezone="Europe/Berlin", price=lambda h: 0.1 + 0.8 * (h == 17))
    trace = dispatch(save(frame_of(site)), overrides=BATTERY | {"site.timezone": "Europe/Berlin"}).trace()
    assert trace.timestamp[trace.price > 0.5].tolist() == ["2025-03-30 17:00+02:00"]


def test_monday_is_priced_like_friday_unless_the_tariff_is_the_user_s(save):
    site = make_site(7, price=lambda h: h / 10)
    file = save(frame_of(replace(site, price=site.price * site.working_day)))
    assert dispatch(file, overrides=BATTERY).trace().price.tolist() == pytest.approx(np.arange(24) / 10)
    own = dispatch(file, overrides=BATTERY | {"tariff.energy": [{"price": 0.7}, {"price": 0.1, "add": True}]})
    assert own.trace().price.tolist() == pytest.approx([0.8] * 24)
    assert any("taken from the tariff" in note for note in own.notes)


def test_a_limit_holds_in_every_five_minutes(save):
    site = make_site(8, 5, production_kw=lambda h: 200 + 90 * np.isclose(h, 10), price=0.6)
    planned = dispatch(save(frame_of(site)), ess_soc=1, overrides=BATTERY | {"site.import_limit_kw": 250})
    assert planned.result.bill.peak_import_kw <= 250 + 1e-6


def test_a_month_s_last_evening_guards_no_peak_that_monday_will_pass(save):
    site = make_site(31, first="2025-05-03")
    site = replace(site, working_day=(site.day + 3) % 7 < 5)
    file = save(frame_of(replace(site, production_kw=np.where(site.working_day, 400.0, 50.0))))
    earlier, last = (
        dispatch(file, f"2025-05-{day}T18:00", ess_soc=0.2, peak_kw=400, preset="realistic", overrides=BATTERY)
        for day in (24, 31)
    )
    assert last.result.bill.grid_cost == pytest.approx(earlier.result.bill.grid_cost, rel=0.01)


def test_each_peak_so_far_is_given_or_read_from_the_meter(cli, save):
    frame = frame_of(make_site(11)).assign(grid_kw=np.resize(100 + np.arange(24), 11 * 24))
    file, overrides = save(frame), BATTERY | {"tariff.demand": TWO_PEAKS}
    assert dispatch(file, AT, overrides=overrides).peaks_kw == {"any time": 123, "evening": 119}
    assert dispatch(file, AT, peak_kw=110, overrides=overrides).peaks_kw == {"any time": 110, "evening": 110}
    named = dispatch(
        file, AT, ess_soc=0.2, peak_kw={"Evening": 0, "1": 300}, overrides=overrides | {"ess.rated_kw": 40}
    )
    assert named.result.bill.demand_charge == pytest.approx(9 * 60)
    with pytest.raises(InputError, match="Did you mean evening"):
        dispatch(file, AT, peak_kw={"evenin": 1}, overrides=overrides)
    words = ["dispatch", "--data", file, "--preset", "realistic", "--peak-kw"]
    assert "first instant" in cli(*words, 90, "--at", "2025-09-01", status=2).stderr
    assert "not a number of kW" in cli(*words, "high", status=2).stderr


def test_the_baseline_is_the_meter_s_or_its_lack_is_told(save):
    frame = frame_of(make_site(11, production_kw=300, dr_price=2.0 * (np.arange(11 * 24) == ROW + 16)))
    blind, metered = (
        dispatch(save(each), AT, preset="realistic", overrides=BATTERY) for each in (frame, frame.assign(grid_kw=280))
    )
    assert [planned.trace().dr_baseline_kw[16] for planned in (blind, metered)] == [300, 280]
    assert [any("no grid_kw" in note for note in planned.notes) for planned in (blind, metered)] == [True, False]


def test_what_a_run_hands_down_is_named(cli):
    cli("train", "--episodes", 1, "--set", "mpc.horizon_h=2", "--out", "run")
    assert "mpc.horizon_h = 2" in cli("dispatch", "--at", "2025-09-09", "--run", "run").stderr


def test_each_plugged_in_vehicle_gets_a_schedule_beside_those_to_come(cli, save):
    file = save(frame_of(make_site(11)))
    days = [f"2025-09-{day:02}" for day in (1, 2, 3, 4, 5, 8, 9)]
    log = {"arrival": [f"{day} 13:00" for day in days], "departure": [f"{day} 15:00" for day in days], "energy_kwh": 12}
    here = {"departure": [f"{AT} 14:00", f"{AT} 10:00"], "energy_kwh": [14, 7], "max_kw": 7}
    files = (
        "--sessions",
        save(pd.DataFrame(log).assign(max_kw=7), "log.csv"),
        "--plugged-in",
        save(pd.DataFrame(here), "now.csv"),
    )
    words = ["dispatch", "--data", file, "--at", f"{AT}T09:00", *files, "--set", "hvac.enabled=false"]
    content = json.loads(cli(*words, "--json", "--session-trace", "cars.csv").stdout)
    cars, day = pd.read_csv("cars.csv"), pd.DataFrame(content["schedule"])
    assert cars.groupby("session").ev_kw.sum().to_dict() == pytest.approx({1: 14, 2: 7})
    assert not cars.ev_kw[cars.timestamp.str.contains("10:00|11:00")].any()  # the dear hours
    # Two more than usual have come already, so a tenth more is expected.
    assert day.arrivals_kw.sum() == pytest.approx(13.2)
    assert day.grid_kw.tolist() == pytest.approx(100 + day.ess_kw + day.ev_kw + day.arrivals_kw)
    assert len(content["session_schedule"]) == len(cars)
    assert "Vehicle" in cli(*words).stdout
