"""What a live controller remembers and hears, and that it earns what `evaluate` says."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from parks import make_site
from rig import AFTERNOON, BATTERY_ONLY

from parkems import InputError, Study, Window, evaluate, load_settings, train
from parkems.live.memory import store
from parkems.live.memory.minutes import Averager
from parkems.live.memory.news import read_news
from parkems.live.memory.store import Store, read_state
from parkems.live.outlook import outlook
from parkems.live.pretend import load_of

BY_THE_MINUTE = {"link.sample_s": 60}
FORMAT_1 = Path(__file__).with_name("stored_states") / "format-1"


def test_a_minute_is_the_mean_of_the_samples_that_end_within_it():
    averager, ended = Averager(20), []
    for now_s, grid_kw in ((620, 10), (640, 20), (660.002, 60), (680, 500)):
        ended += averager.add(now_s, {"grid_kw": grid_kw, "ess_kw": 5, "pv_kw": 2, "ess_soc": now_s / 1000})
    assert [each[:5] for each in ended] == [(600, 30, 5, 27, 2)] and ended[0].ess_soc == pytest.approx(0.66, abs=1e-5)


def test_it_earns_what_evaluate_says_on_the_same_days(rigged):
    noise = np.random.default_rng(3)
    site = make_site(
        10, 1, "2025-08-24", production_kw=lambda h: 120 + 130 * ((h > 9) & (h < 17)) + 40 * (h // 1 == 11)
    )
    site = replace(site, production_kw=site.production_kw + noise.normal(0, 5, len(site)))
    changes = {"tariff.demand": [{"rate_per_kw": 40, "interval_min": 15}], "control.regulator": "measured"}
    rig = rigged("2025-09-01 00:00", load_of(site), **changes)
    rig.start(BY_THE_MINUTE, controller="peak-shave", file=site).sample(1441)
    rig.stop()
    expected = evaluate(Study(rig.settings, site, Window(date(2025, 9, 1), date(2025, 9, 1))), "peak-shave")
    live_kw = read_state(rig.folder).minutes[1:, 2]
    assert np.abs(expected.steps.ess_kw).sum() > 5000
    assert np.abs(live_kw - expected.steps.ess_kw).sum() < 0.02 * np.abs(expected.steps.ess_kw).sum()


def test_it_resumes_with_the_months_peak(rigged):
    rig = rigged(load_kw=300.0).start(BY_THE_MINUTE, controller="no-storage")
    rig.sample(16)
    rig.load_kw = 100.0
    rig.sample(20)
    rig.clock.wall_s += 3 * 86400
    rig.start(BY_THE_MINUTE, controller="no-storage").sample()
    assert rig.loop.status.order.peaks_kw == {"demand": pytest.approx(300)}
    rig.clock.wall_s += 30 * 86400
    rig.sample()
    assert (rig.loop.status.order.bill, rig.loop.status.order.peaks_kw["demand"]) == ("2025-10", 0)


def test_it_resumes_with_its_dr_baseline_and_the_event(rigged):
    """On Tuesday the meter reads 150 less the battery's 100 at 15:00, so that is Wednesday's baseline."""
    rig = rigged(AFTERNOON).start(BY_THE_MINUTE)
    event = {"start": "2025-09-03 15:10", "end": "2025-09-03 15:20", "dr_price": 3}
    (rig.folder / "news.json").write_text(json.dumps([event]))
    rig.sample(30)
    (rig.folder / "news.json").unlink()
    rig.clock.wall_s += 86400 - 1800
    rig.start(BY_THE_MINUTE).sample()
    scenario = rig.loop.planner._day._scenario
    called = scenario.dr_price > 0
    assert called.sum() == 10 and scenario.dr_baseline_kw[called] == pytest.approx(50)


def test_news_by_file_needs_no_restart_and_bad_news_changes_nothing(rigged):
    rig = rigged(**{"tariff.energy": [{"price": 0.5}]}).start(BY_THE_MINUTE)
    assert rig.sample(2) == [0, 0]
    (news := rig.folder / "news.json").write_text(
        '[{"start": "2025-09-02 01:00", "end": "2025-09-02 02:00", "price": 0}]'
    )
    assert rig.sample(2) == [100, 100]
    news.write_text('[{"start": "2025-09-02 01:00", "end": "2025-09-02 02:00", "prize": 9}]')
    assert rig.sample() == [100] and "Did you mean price?" in rig.loop.status.warnings["news.json"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not JSON"),
        ("[1]", "span 1: it needs start, end and a value"),
        ('{"start": "soon", "end": "2025-01-01", "price": 1}', "start: not a time"),
        ('{"start": "2025-01-02", "end": "2025-01-01", "price": 1}', "end must be after start"),
        ('{"start": "2025-01-01", "end": "2025-01-02", "peak_alert": 2}', "from 0 to 1"),
        ('{"start": "2025-01-01", "end": "2025-01-02", "price": NaN}', "must be a number"),
        (" " * 2**20 + "[]", "1 MiB"),
    ],
    ids=range(7),
)
def test_bad_news_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_news(content.encode(), "news.json", "UTC")


def test_an_old_file_is_forecast_from_but_sets_no_peak(rigged):
    file = make_site(14, first="2024-03-04", production_kw=lambda hour: 100 + 300 * (hour == 10))
    rig = rigged(load_kw=100.0).start(BY_THE_MINUTE, file=file)
    rig.sample()
    site = rig.loop.planner._day._scenario.site
    assert set(site.hour[site.production_kw == 400] // 1) == {10}
    assert rig.loop.status.order.peaks_kw["demand"] <= 100


def test_the_saving_so_far_by_hand(rigged):
    """Half an hour of 100 kW less at 1.0 a kWh."""
    prices = [{"price": 0.2}, {"price": 1.0, "when": {"hours": "15:00-16:00"}}]
    rig = rigged(AFTERNOON, **{"tariff.energy": prices}).start(BY_THE_MINUTE)
    rig.sample(31)
    status = rig.loop.status
    found = outlook(rig.loop.planner.history(), status.now_s, status.readings, "mpc", None)
    assert (found.saving, len(found.plan)) == (pytest.approx(50), 96)


def test_hvac_and_fleet_orders_go_to_their_points(rigged):
    rig = rigged("2025-09-02 10:00", **{"hvac.enabled": True, "ev.enabled": True})
    rig.site.extra |= {(2, 1): [27], (2, 2): [33], (2, 3): [30], (2, 4): [0], (2, 5): [0]}
    points = {"indoor_c": rig.point(1), "outdoor_c": rig.point(2), "ev_soc": rig.point(3, scale=0.01)}
    points |= {"set_hvac_kw": rig.point(4, scale=-1), "set_ev_kw": rig.point(5)}
    rig.start(
        {f"link.{name}": point for name, point in points.items()} | BY_THE_MINUTE, controller="no-storage"
    ).sample(2)
    assert (rig.site.extra[2, 4], rig.site.extra[2, 5]) == ([50], [rig.settings.ev.rated_kw])
    rig.site.dead_units.add(1)
    rig.sample()
    assert (rig.site.extra[2, 4], rig.site.extra[2, 5]) == ([0], [0])


def test_a_trained_agent_runs_it(rigged, tmp_path):
    site = make_site(9, 15, "2025-08-24", production_kw=150)
    settings = load_settings("realistic", overrides=BATTERY_ONLY | {"agent.episodes": 2})
    run = train(Study(settings, site, Window()), tmp_path / "run")
    rig = rigged().start(BY_THE_MINUTE, controller="agent", run=run, file=site)
    rig.sample(20)
    assert rig.loop.status.state == "running" and not [line for line in rig.log if "Fault" in line]


def test_growth_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setitem(store._TABLES, "minutes", (store._TABLES["minutes"][0], 100))
    with closing(Store(tmp_path)) as kept:
        for minute in range(250):
            kept.add("minutes", 60 * minute, *[1.0] * 6)
    assert read_state(tmp_path).minutes[:, 0].tolist() == list(range(60 * 150, 60 * 250, 60))


def test_a_second_user_a_newer_format_and_another_file_are_refused(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(InputError, match="another `parkems run`"):
        Store(tmp_path)
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as base:
        base.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format 2"):
        Store(tmp_path)
    (tmp_path / "state.sqlite").write_bytes(b"no database" * 100)
    with pytest.raises(InputError, match="move it away"):
        Store(tmp_path)
    assert (tmp_path / "state.sqlite").read_bytes() == b"no database" * 100


def test_a_stored_state_of_format_1_opens_whole(rigged, tmp_path):
    """Ninety minutes from 01:00 of a pretend site at 150 kW, which charged at 100 kW, and the day's prices."""
    shutil.copytree(FORMAT_1, tmp_path / "state")
    stored = read_state(tmp_path / "state")
    assert (len(stored.minutes), stored.minutes[1, 1:4].tolist()) == (91, [250, 100, 150])
    rig = rigged("2025-09-02 03:00").start(BY_THE_MINUTE)
    rig.sample()
    assert (rig.loop.status.order.peaks_kw, rig.loop.status.order.price) == ({"demand": pytest.approx(250)}, 0.25)


def test_audit_reads_the_state(cli, rigged):
    """Two hours of 100 kW at 0.2, and after a gap one of 100 kW less at 1.0."""
    prices = [{"price": 0.2}, {"price": 1.0, "when": {"hours": "15:00-16:00"}}]
    rig = rigged(**{"tariff.energy": prices, "ess.initial_soc": 0.3}).start(BY_THE_MINUTE)
    rig.sample(121)
    rig.site.set_kw, rig.clock.wall_s = 0.0, rig.clock.wall_s + 12 * 3600 - 60
    rig.site.extra[2, 201], rig.site.ess_kw = [0, 0], 0.0
    rig.start(BY_THE_MINUTE).sample()
    del rig.site.extra[2, 201]
    rig.sample(60)
    rig.stop()
    energy = "tariff.energy=[{price=0.2},{price=1.0,when={hours='15:00-16:00'}}]"
    found = json.loads(cli("audit", "--state", rig.folder, "--preset", "realistic", "--set", energy, "--json").stdout)
    assert found["saving"] == pytest.approx(100 - 40)


def test_a_peak_counts_even_while_the_battery_is_lost(rigged):
    rig = rigged(load_kw=300.0).start(BY_THE_MINUTE, controller="no-storage")
    rig.site.dead_units.add(2)
    rig.sample(20)
    rig.site.dead_units.clear()
    rig.load_kw = 100.0
    rig.sample(2)
    assert rig.loop.status.order.peaks_kw == {"demand": pytest.approx(300)}


def test_news_changes_only_its_own_hours_and_is_not_heard_twice(rigged):
    rig = rigged().start(BY_THE_MINUTE)
    span = {"start": "2025-09-02 02:00", "end": "2025-09-02 02:15", "price": 3, "export_price": 2}
    (rig.folder / "news.json").write_text(json.dumps(span))
    rig.sample()
    scenario = rig.loop.planner._day._scenario
    assert ((scenario.price == 3).sum(), (scenario.export_price != 0.3932).sum()) == (15, 15)
    rig.log.clear()
    rig.start(BY_THE_MINUTE).sample()
    assert not [line for line in rig.log if "Took in" in line] and (rig.loop.planner._day._scenario.price == 3).any()
