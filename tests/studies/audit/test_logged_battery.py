from dataclasses import replace

import numpy as np
import pytest
from battery_logs import blanked, daily, logged

from parkems import InputError
from parkems.studies.audit.battery import logged_battery
from parkems.studies.audit.log_faults import without_log_faults


def wandering(days, seed=0):
    """Moves to a new charge twice a day, within 35% to 75%: never full or empty."""
    stored_kwh = np.diff(400 * np.random.default_rng(seed).uniform(0.35, 0.75, 2 * days), prepend=200)
    asked_kw = np.zeros((2 * days, 12))
    asked_kw[:, :4] = np.maximum(stored_kwh / 0.9, stored_kwh * 0.9)[:, None] / 4
    return asked_kw.ravel()


@pytest.mark.parametrize("with_soc", [False, True])
@pytest.mark.parametrize(("days", "step_min"), [(4, 1), (4, 15), (30, 60)])
def test_a_known_battery_is_found(days, step_min, with_soc):
    found = logged_battery(logged(days, step_min, with_soc=with_soc))
    assert (found.round_trip_efficiency, found.usable_kwh) == pytest.approx((0.81, 288), rel=0.005)
    assert (found.rated_kw, found.standby_kw, found.cycles) == pytest.approx((100, 0, days), rel=0.005)
    assert (found.exports, found.idle_days, found.missing_days) == (False, (), ())


def test_a_standby_draw_is_told_apart_and_counts_in_the_round_trip():
    found = logged_battery(logged(10, ess__auxiliary_kw=2, ess__initial_soc=0.2))
    assert (found.standby_kw, found.conversion_efficiency) == pytest.approx((2, 0.81), rel=1e-4)
    # A day has 3 hours of discharge, and 21 others.
    assert found.round_trip_efficiency == pytest.approx((288 - 3 * 2) / (320 / 0.9 + 21 * 2), rel=1e-4)


@pytest.mark.parametrize("late_rows", [0, 1])
def test_a_charge_in_whole_percent_shows_the_self_discharge(late_rows):
    site = logged(14, 15, with_soc=True, ess__standby_kw=1.5)
    found = logged_battery(replace(site, ess_soc=np.roll(site.ess_soc, late_rows).round(2)))
    assert found.standby_kw == pytest.approx(1.5, abs=0.3)
    assert found.conversion_efficiency == pytest.approx(0.81, abs=0.01)


def test_gaps_that_hide_the_charging_are_missing_days_and_not_idle_ones():
    asked_kw = daily(np.arange(30 * 24) % 24)
    asked_kw[20 * 24 : 22 * 24] = 0
    gaps = np.concatenate([24 * day + np.arange(6) for day in (3, 7, 11, 15, 25)])
    found = logged_battery(blanked(logged(30, asked=asked_kw), gaps, "ess_kw"))
    assert (found.round_trip_efficiency, found.usable_kwh) == pytest.approx((0.81, 288), rel=0.005)
    assert found.idle_days == ("2025-09-21", "2025-09-22")
    assert found.missing_days == ("2025-09-04", "2025-09-08", "2025-09-12", "2025-09-16", "2025-09-26")


def test_a_drifting_sum_does_not_pass_for_capacity():
    # The meter reads the charging 3% high at first and 3% low later, so the sum wanders by 500 kWh.
    site = logged(120)
    gain = np.where(site.ess_kw > 0, np.repeat([1.03, 0.97], 60 * 24), 1.0)
    found = logged_battery(replace(site, ess_kw=site.ess_kw * gain))
    assert found.round_trip_efficiency == pytest.approx(0.81, abs=0.005)
    assert found.usable_kwh == pytest.approx(288, rel=0.04)


@pytest.mark.parametrize("seed", range(5))
def test_a_battery_that_is_never_full_or_empty_needs_a_long_log_or_its_charge(seed):
    short = logged(8, asked=wandering(8, seed), with_soc=True)
    assert logged_battery(short).round_trip_efficiency == pytest.approx(0.81)
    assert any("only that counts as usable" in note for note in logged_battery(short).notes)
    assert logged_battery(replace(short, ess_soc=None), 400).round_trip_efficiency is None
    long = logged_battery(logged(120, asked=wandering(120, seed)))
    assert long.round_trip_efficiency == pytest.approx(0.81, abs=0.01)
    assert long.usable_kwh == pytest.approx(0.4 * 400 * 0.9, rel=0.1)


def test_a_log_with_no_discharge_tells_neither_round_trip_nor_capacity():
    found = logged_battery(logged(3, asked=np.abs(daily(np.arange(72) % 24))))
    assert (found.round_trip_efficiency, found.usable_kwh, found.cycles) == (None, None, None)
    assert found.idle_days == ("2025-09-02", "2025-09-03")


def test_a_charge_that_does_not_follow_the_power_is_not_used():
    site = logged(with_soc=True)
    found = logged_battery(replace(site, ess_soc=np.roll(site.ess_soc, 8)))
    assert (found.soc_band, found.usable_kwh) == (None, pytest.approx(288, rel=1e-4))
    assert "does not follow" in found.notes[0]


def test_a_charge_that_drops_out_to_0_is_no_empty_battery():
    site = logged(14, 15, with_soc=True)
    site.ess_soc[[*range(30, 36), 500, 900]] = 0
    found = logged_battery(site)
    assert (*found.soc_band, found.round_trip_efficiency, found.usable_kwh) == pytest.approx((0.2, 1, 0.81, 288))


def test_a_logger_s_spike_is_not_the_rating():
    site = logged(30)
    site.ess_kw[7] = 6554
    found = logged_battery(without_log_faults(site))
    assert (found.rated_kw, found.round_trip_efficiency) == pytest.approx((100, 0.81), rel=1e-4)


def test_a_frozen_logger_leaves_missing_days():
    site = logged(30)
    site.ess_kw[48:96] = 73.21
    assert len(logged_battery(without_log_faults(site)).missing_days) == 2


@pytest.mark.parametrize(
    ("days", "with_soc", "change", "cause"),
    [
        (7, False, np.negative, "sign is likely reversed"),
        (7, True, np.negative, "ess_soc falls while"),
        (7, False, lambda kw: np.minimum(kw, 0), "charging is likely not in the log"),
        (1, False, np.positive, "begun fuller than it ended"),
    ],
)
def test_more_out_than_in_is_refused_with_its_cause(days, with_soc, change, cause):
    site = logged(days, with_soc=with_soc)
    with pytest.raises(InputError, match=cause):
        logged_battery(replace(site, ess_kw=change(site.ess_kw)))
