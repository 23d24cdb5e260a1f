"""Faults of devices and of plans, most of which users of other controllers have reported. A sample is a second."""

import sqlite3
from threading import Event

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import AFTERNOON, BATTERY_ONLY, until

from parkems import load_settings
from parkems.controllers.rules.baselines import TimeOfUse
from parkems.live.link.modbus import encode
from parkems.live.memory.store import read_state
from parkems.live.safety.limits import Powers, within_limits

SET_POINT, HEARTBEAT = 1020, 1022


def test_without_control_nothing_is_written(rigged):
    rig = rigged().start(control=False)
    rig.sample(70)
    rig.loop.run(stopped())
    assert rig.site.writes == [] and rig.log == ["Would set the battery to 100.0 kW."]


def stopped():
    stop = Event()
    stop.set()
    return stop


def test_a_steady_order_is_written_once(rigged):
    rig = rigged().start()
    assert set(rig.sample(200)) == {100}
    assert rig.site.written(SET_POINT) == [encode(-100_000, "int32")]
    assert [beat for [beat] in rig.site.written(HEARTBEAT)] == list(range(1, 201))


def test_the_loop_leaves_the_battery_at_0_even_if_it_breaks(rigged, monkeypatch):
    rig = rigged().start()
    assert rig.sample(3)[-1] == 100
    monkeypatch.setattr(rig.loop.believer, "check", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        rig.loop.run(Event())
    assert rig.site.set_kw == 0


def test_a_step_over_the_import_limit_is_met_in_the_same_sample(rigged):
    rig = rigged(**{"site.import_limit_kw": 300}).start()
    assert rig.sample(5)[-1] == 100
    rig.load_kw = 360.0
    assert rig.sample(3) == [-60.5] * 3
    rig.load_kw = 450.0
    assert rig.sample(3)[-1] == -100 and "more than the battery can give" in rig.loop.status.warnings["grid_kw"]


def test_a_step_that_spans_two_samples_is_met_too(rigged):
    rig = rigged("2025-09-02 08:30", **{"site.import_limit_kw": 200}).start(controller="no-storage")
    rig.sample(3)
    for rig.load_kw in (240.0, 280.0):
        rig.sample()
    assert rig.sample(4) == [-80.5] * 4


@pytest.mark.parametrize("lag", [1, 3, 8])
@pytest.mark.parametrize("controller", ["tou", "no-storage"])
def test_a_lagging_meter_does_not_make_it_hunt(rigged, lag, controller):
    rig = rigged(**{"site.import_limit_kw": 300}).start(controller=controller)
    rig.site.meter_lag = lag
    rig.sample(30)
    rig.load_kw = 340.0
    set_kw = rig.sample(90)
    assert set(set_kw[2 * lag + 3 :]) == {-40.5} and len(set(set_kw)) <= 3 and not rig.faults


def test_noise_at_the_limit_does_not_flicker_between_charging_and_discharging(rigged):
    noise = np.random.default_rng(1)
    rig = rigged(load_kw=lambda _: 299.5 + noise.uniform(-0.2, 0.2), **{"site.import_limit_kw": 300}).start()
    rig.sample(120)
    assert len(rig.site.written(SET_POINT)) == 1


def test_a_lost_meter_stops_the_battery_and_the_heartbeat_until_it_is_back(rigged):
    rig = rigged().start()
    rig.sample(5)
    rig.site.dead_units.add(1)
    assert rig.sample(6) == [100, 100, 100, 0, 0, 0] and "grid_kw" in rig.faults
    beats = len(rig.site.written(HEARTBEAT))
    rig.sample(20)
    assert len(rig.site.written(HEARTBEAT)) == beats
    rig.site.dead_units.clear()
    assert rig.sample(2) == [100, 100] and rig.log[-1] == "Over: the fault of grid_kw."


def test_a_gateway_that_repeats_a_dead_meter_is_found_out(rigged):
    rig = rigged()
    rig.site.extra[1, 52] = encode(150_000, "float32")
    assert rig.start().sample(17)[-1] == 0 and "frozen" in rig.faults["grid_kw"]
    del rig.site.extra[1, 52]
    rig.load_kw = 151.0
    assert rig.sample(2)[-1] == 100


def test_a_charge_that_is_stuck_is_found_out(rigged):
    rig = rigged()
    rig.site.extra[2, 207] = [5000]
    set_kw = rig.start({"link.sample_s": 5}).sample(300)
    assert set_kw.index(0) == 289  # a tenth of 400 kWh takes 24 minutes
    assert "stuck at 0.5" in rig.faults["ess_soc"]
    assert rig.sample(115)[-1] == 100


def test_an_empty_battery_that_reads_6554_percent_is_not_discharged(rigged):
    rig = rigged(AFTERNOON).start()
    assert rig.sample(2) == [-100, -100]
    rig.site.extra[2, 207] = [65535]
    assert rig.sample() == [0] and "outside -0.02 to 1.05" in rig.faults["ess_soc"]


@pytest.mark.parametrize("wrong", [{"words": "little"}, {"scale": 1}])
def test_a_meter_with_the_wrong_words_or_scale_is_not_believed(rigged, wrong):
    rig = rigged(load_kw=163.84)
    point = {"modbus": rig.address, "input": 52, "type": "float32", "scale": 0.001} | wrong
    assert set(rig.start({"link.grid_kw": point}).sample(3)) == {0} and "grid_kw" in rig.faults


def test_a_command_that_expires_is_written_again(rigged):
    rig = rigged().start()
    rig.sample(3)
    rig.site.set_kw = 0.0
    assert rig.sample(6)[-1] == 100 and len(rig.site.written(SET_POINT)) == 2


def test_a_command_that_expires_unseen_is_written_again(rigged):
    rig = rigged().start()
    rig.sample(3)
    rig.site.extra |= {(2, 201): encode(0, "int32"), (1, 52): encode(150_000, "float32")}
    rig.sample(35)
    assert len(rig.site.written(SET_POINT)) == 2 and "does not follow" in rig.loop.status.warnings["ess_kw"]


def test_a_mode_that_is_lost_on_reconnecting_is_set_again(rigged):
    rig = rigged()
    rig.site.extra |= {(2, 650): [0], (2, 1000): [0]}
    enable = [rig.point(650, value=1, read_back=False), rig.point(1000, value=1, after=True)]
    rig.start({"link.enable": enable}).sample(20)
    assert [address for address, _ in rig.site.writes if address != HEARTBEAT] == [650, SET_POINT, 1000]
    rig.site.extra |= {(2, 650): [0], (2, 1000): [0]}
    rig.restart_server()
    assert rig.sample(15)[-1] == 100 and rig.site.extra == {(2, 650): [1], (2, 1000): [1]}


def test_a_refused_write_stops_it_and_does_not_lock_the_battery(rigged):
    rig = rigged(AFTERNOON).start()
    rig.sample(2)
    rig.site.refused.add(HEARTBEAT)
    assert set(rig.sample(9)) == {0} and "refused" in rig.faults["heartbeat"]
    rig.site.refused = {SET_POINT}
    rig.sample(15)
    assert "refused" in rig.faults["set_ess_kw"]
    rig.site.refused.clear()
    assert rig.sample(11)[-1] == -100 and not rig.faults


def test_a_write_that_does_not_stick_is_a_fault(rigged, monkeypatch):
    rig = rigged().start()
    monkeypatch.setattr(rig.site, "write", lambda *_: None)
    rig.sample(4)
    assert "100 was written, but it reads" in rig.faults["set_ess_kw"]


def test_a_battery_that_runs_the_other_way_is_stopped(rigged):
    rig = rigged()
    set_kw = rig.start({"link.set_ess_kw": rig.point(SET_POINT, type="int32", scale=0.001)}).sample(60)
    assert set_kw[:11] == [-100] * 11 and set(set_kw[11:]) == {0} and "other way" in rig.faults["set_ess_kw"]


def test_scale_factors_apply_to_writes_and_may_change(rigged):
    rig = rigged()
    rig.site.extra |= {(2, 24): [0], (2, 55): [2], (2, 11): [505], (2, 56): encode(-1, "int16")}
    points = {"link.set_ess_kw": rig.point(24, scale=-0.001, exponent=55)}
    rig.start(points | {"link.ess_soc": rig.point(11, type="uint16", scale=0.01, exponent=56)}).sample(2)
    assert rig.site.extra[2, 24] == encode(-1000, "int16")
    rig.site.extra |= {(2, 55): [1], (2, 11): [5060], (2, 56): encode(-2, "int16")}
    rig.sample(7)
    assert rig.site.extra[2, 24] == encode(-10000, "int16")
    assert rig.loop.status.readings["ess_soc"] == pytest.approx(0.506)
    rig.site.extra[2, 55] = [0]
    rig.sample(7)
    assert "does not fit" in rig.faults["set_ess_kw"] and rig.site.extra[2, 24] == [0]


def test_a_charge_just_below_the_minimum_still_gets_a_plan(rigged):
    rig = rigged(AFTERNOON, **{"ess.initial_soc": 0.19}).start(controller="mpc")
    assert min(rig.sample(130)) >= 0 and rig.loop.status.state == "running"


def test_no_order_drains_the_battery_below_its_band(rigged, monkeypatch):
    monkeypatch.setattr(TimeOfUse, "ess_kw", lambda *_: -5000.0)
    rig = rigged(**{"ess.initial_soc": 0.205}).start()
    set_kw = rig.sample(100)
    assert (set_kw[0], set_kw[-1]) == (-100, 0) and rig.site.soc == pytest.approx(0.2, abs=2e-4)


@given(st.floats(-500, 500), st.floats(0, 1), st.floats(-200, 500), st.floats(0, 200))
def test_the_limits_hold_whatever_is_ordered(ess_kw, soc, load_kw, most_kw):
    settings = load_settings(overrides=BATTERY_ONLY | {"site.import_limit_kw": 300})
    readings = {"ess_soc": soc, "max_discharge_kw": most_kw}
    kept_kw = within_limits(settings, Powers(ess_kw), readings, load_kw, 0.0).ess_kw
    assert -min(100, most_kw) * (soc > 0.2) <= kept_kw <= 100 * (soc < 1)
    assert load_kw + kept_kw >= min(load_kw, 0) - 1e-9
    assert load_kw + kept_kw <= 300 or soc < 0.201 or kept_kw == -min(100, most_kw)


def test_a_failed_plan_sets_0_but_keeps_the_import_limit(rigged, monkeypatch):
    rig = rigged(**{"site.import_limit_kw": 300}).start()
    rig.sample(59)
    with monkeypatch.context() as broken:
        broken.setattr(TimeOfUse, "ess_kw", lambda *_: 1 / 0)
        assert rig.sample(3) == [100, 0, 0] and "ZeroDivisionError" in rig.faults["plan"]
        rig.load_kw = 320.0
        assert rig.sample() == [-20.5]
    rig.load_kw = 150.0
    assert rig.sample(60)[-1] == 100 and not rig.faults


def test_a_plan_that_hangs_does_not_block_the_loop(rigged, monkeypatch):
    rig, released = rigged(**{"site.import_limit_kw": 300}).start(), Event()
    rig.sample(60)
    monkeypatch.setattr(TimeOfUse, "ess_kw", lambda *_: released.wait() * 70.0)
    rig.clock.patience_s = 0.0
    assert rig.sample(13) == [100] * 11 + [0, 0] and rig.faults == {"plan": "it is late"}
    rig.load_kw = 320.0
    assert rig.sample() == [-20.5]
    rig.load_kw = 150.0
    released.set()
    until(lambda: rig.loop.planner.latest.powers.ess_kw == 70)
    assert rig.sample(2)[-1] == 70


@pytest.mark.parametrize("eve", ["2026-03-29 01:50", "2026-10-25 02:50"])
def test_it_plans_through_a_change_of_the_clock(rigged, eve):
    rig = rigged(eve, **{"site.timezone": "Europe/Berlin", "site.country": "DE"})
    rig.start({"link.sample_s": 60}, controller="mpc").sample(90)
    rig.stop()
    assert not [line for line in rig.log if "Fault" in line]
    assert set(np.diff(read_state(rig.folder).minutes[:, 0])) == {60}


@pytest.mark.parametrize("jump_s", [-3600, 7200, 20 * 365 * 86400])
def test_a_host_clock_that_is_set_loses_nothing(rigged, jump_s):
    rig = rigged().start({"link.sample_s": 20})
    rig.sample(31)
    rig.clock.wall_s += jump_s
    assert rig.sample(30)[-1] == 100 and not rig.faults
    rig.stop()
    assert len(read_state(rig.folder).minutes) >= 20


def test_control_goes_on_with_a_full_disk_and_the_rows_follow_later(rigged):
    rig = rigged().start()
    # SQLite then reports what it does for a full disk.
    base = rig.loop.store._base
    base.execute(f"PRAGMA max_page_count = {base.execute('PRAGMA page_count').fetchone()[0]}")
    assert set(rig.sample(601)) == {100}
    until(lambda: rig.loop.store.fault)
    assert rig.sample() == [100] and "disk is full" in rig.loop.status.warnings["--state"]
    until(lambda: not rig.loop.store._due.is_set() and not base.in_transaction)
    base.execute("PRAGMA max_page_count = 100000")
    rig.stop()
    with sqlite3.connect(rig.folder / "state.sqlite") as stored:
        assert stored.execute("SELECT count(*) FROM samples").fetchone() == (602,)
    stored.close()


def test_reads_that_fail_do_not_keep_the_0_from_being_written(rigged):
    rig = rigged().start()
    rig.sample(3)
    rig.site.dead_units.add(2)
    assert rig.sample(6)[-1] == 0
    rig.site.set_kw = 100.0
    rig.loop.run(stopped())
    assert rig.site.set_kw == 0 and not rig.loop.is_left_running


def test_a_dropped_connection_is_no_fault(rigged):
    rig = rigged().start()
    rig.sample(3)
    rig.restart_server()
    assert set(rig.sample(12)) == {100}


def test_a_meter_with_the_wrong_sign_is_found_out(rigged):
    rig = rigged()
    point = {"modbus": rig.address, "input": 52, "type": "float32", "scale": -0.001}
    assert set(rig.start({"link.grid_kw": point}).sample(120)[5:]) == {0} and "against" in rig.faults["grid_kw"]


def test_a_lively_meter_that_freezes_under_a_steady_battery_is_found_out(rigged):
    rig = rigged(load_kw=lambda now_s: 150 + now_s % 7).start()
    rig.sample(30)
    rig.site.extra[1, 52] = encode(250_123, "float32")
    assert rig.sample(13)[-1] == 0 and "frozen" in rig.faults["grid_kw"]


@pytest.mark.parametrize(("ramp_kw", "refresh"), [(20, 5), (5, 1)])
def test_a_battery_that_ramps_and_reports_late_settles_under_the_limit(rigged, monkeypatch, ramp_kw, refresh):
    rig = rigged(**{"site.import_limit_kw": 300}).start()
    monkeypatch.setattr(rig.site, "_catch_up", lambda: None)
    set_kw = []
    for second in range(110):
        rig.site.ess_kw += float(np.clip(rig.site.set_kw - rig.site.ess_kw, -ramp_kw, ramp_kw))
        if second % refresh == 0:
            rig.site.extra[2, 201] = encode(-1000 * rig.site.ess_kw, "int32")
        rig.load_kw = 150.0 if second < 41 else 350.0
        set_kw += rig.sample()
    assert set_kw[41:] == pytest.approx([-50.5] * 69, abs=0.01) and not rig.faults


def test_a_sleeping_inverter_is_only_a_warning(rigged):
    rig = rigged()
    assert rig.start({"link.pv_kw": rig.point(9)}).sample(6)[-1] == 100 and "pv_kw" in rig.loop.status.warnings


def test_a_meter_at_0_but_for_rounding_is_believed(rigged):
    rig = rigged(load_kw=-1.4e-14).start(controller="no-storage")
    rig.sample(2)
    assert rig.loop.status.state == "running"
