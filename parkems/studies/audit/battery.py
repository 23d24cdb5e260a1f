"""The battery that a log implies. What the log cannot tell is None, with a note."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.data.runs_of_rows import largest_run, runs_of
from parkems.data.site import Site
from parkems.data.stamps import format_day
from parkems.errors import InputError
from parkems.notes import Remark
from parkems.studies.audit import running_sum
from parkems.studies.audit.charge_fit import ChargeFit, fit_charge

# As shares of the rating: the most that a battery draws at rest, and how far that reading wanders.
_HIGHEST_STANDBY, _REST_NOISE = 0.05, 0.01
# So short a gap moves too little energy to break a running sum.
_BRIDGED_H = 0.25
# A day with more of its log blank is a missing day.
_MISSING_H = 1.0
# A battery that only follows the load overshoots by less than this share of its discharge.
_EXPORTING_SHARE = 0.02
# A fit may pass 1 by this much through noise alone.
_FIT_TOLERANCE = 0.01
_NARROW_BAND = 0.6


@dataclass(frozen=True, eq=False)
class LoggedBattery:
    charged_kwh: float
    discharged_kwh: float
    rated_kw: float
    """The highest power in the log."""
    exports: bool
    rest_kw: float | None
    """What the log reads while the battery rests."""
    idle_days: tuple[str, ...]
    missing_days: tuple[str, ...]
    cell_kwh: Floats
    """For each row, the energy in or out beyond the standby draw. NaN where the log is missing."""
    notes: tuple[str, ...]
    usable_kwh: float | None = None
    """What it gives from its highest charge to its lowest."""
    conversion_efficiency: float | None = None
    """The round trip without the standby draw."""
    round_trip_efficiency: float | None = None
    soc_band: tuple[float, float] | None = None
    """Where the state of charge is logged, and follows the power."""
    self_discharge_kw: float = 0.0

    @property
    def auxiliary_kw(self) -> float:
        return max(self.rest_kw or 0.0, 0.0)

    @property
    def standby_kw(self) -> float | None:
        """From the site and from the cells together."""
        if self.rest_kw is None or (self.rest_kw < 0 and self.soc_band is None):
            return None
        return self.auxiliary_kw + self.self_discharge_kw

    @property
    def cycles(self) -> float | None:
        return self.discharged_kwh / self.usable_kwh if self.usable_kwh else None

    def to_dict(self) -> dict[str, Any]:
        keys = ("round_trip_efficiency", "usable_kwh", "standby_kw", "rated_kw", "exports", "cycles")
        keys_of_the_log = ("charged_kwh", "discharged_kwh", "soc_band", "idle_days", "missing_days")
        return {key: getattr(self, key) for key in (*keys, *keys_of_the_log)}


def logged_battery(site: Site, capacity_kwh: float = 0.0) -> LoggedBattery:
    """From all of the site's rows. A known capacity says how much charge the log may have begun with."""
    assert site.ess_kw is not None
    power_kw, notes = site.ess_kw, list[str]()
    rated_kw, dt_h = float(np.nanmax(np.abs(power_kw))), site.dt_h
    charged_kwh, discharged_kwh = (float(np.fmax(sign * power_kw, 0.0).sum()) * dt_h for sign in (1, -1))
    rest_kw, resting = _at_rest(power_kw, rated_kw)
    cell_kwh = _bridged(power_kw - max(rest_kw or 0.0, 0.0), dt_h) * dt_h
    working_kw = np.where(resting, 0.0, np.fmax(-power_kw, 0.0))
    exported_kw = np.minimum(working_kw, np.fmax(-site.meter_kw, 0.0))
    exports = bool(exported_kw.sum() > _EXPORTING_SHARE * working_kw.sum())
    days = _idle_and_missing_days(site, power_kw, rated_kw)
    seen = (charged_kwh, discharged_kwh, rated_kw, exports, rest_kw, *days, cell_kwh)
    if not working_kw.any():
        notes.append("The battery never discharges in this log, so its round trip and its capacity cannot be told.")
        return LoggedBattery(*seen, tuple(notes))

    fit = None if site.ess_soc is None else fit_charge(cell_kwh / dt_h, site.ess_soc, resting, dt_h)
    efficiency = fit.round_trip if fit else running_sum.fit_round_trip(cell_kwh)
    _check_balance(site, charged_kwh, discharged_kwh, efficiency, fit, capacity_kwh)
    efficiency = efficiency and min(efficiency, 1.0)
    band, self_discharge_kw = None, 0.0
    if fit:
        band = fit.band
        usable_kwh = (band[1] - band[0]) / fit.soc_per_kwh_out
        # Less than a hundredth of a percent an hour is the fit's noise, and would only slow the optimum.
        if fit.soc_lost_per_h > 1e-4:
            self_discharge_kw = fit.soc_lost_per_h * fit.capacity_kwh
    else:
        # A meter's offset at rest would make a long pause look like a deep discharge.
        moving_kwh = np.where(resting, 0.0, cell_kwh)
        usable_kwh = running_sum.usable_kwh(moving_kwh, efficiency) if efficiency else largest_run(-moving_kwh)
    round_trip = None
    if efficiency:
        left_kwh = _gained_kwh(site, cell_kwh, efficiency, fit)[np.isfinite(power_kw)].sum()
        round_trip = float(min((discharged_kwh + left_kwh) / charged_kwh, 1.0))
    notes += _doubts(site, rest_kw, efficiency, band)
    return LoggedBattery(*seen, tuple(notes), usable_kwh, efficiency, round_trip, band, self_discharge_kw)


def _gained_kwh(site: Site, cell_kwh: Floats, efficiency: float, fit: ChargeFit | None) -> Floats:
    """How much more the battery could give after each row: by its logged charge, or else by its power."""
    by_power_kwh = np.where(cell_kwh > 0, efficiency * cell_kwh, cell_kwh)
    if fit is None or site.ess_soc is None:
        return by_power_kwh
    soc = np.where((site.ess_soc >= fit.band[0]) & (site.ess_soc <= fit.band[1]), site.ess_soc, np.nan)
    by_charge_kwh = np.diff(soc, prepend=np.nan) / fit.soc_per_kwh_out
    return np.where(np.isnan(by_charge_kwh), by_power_kwh, by_charge_kwh)


def _at_rest(power_kw: Floats, rated_kw: float) -> tuple[float | None, Bools]:
    """The level on which the low readings gather, if they do, and the rows at that level."""
    is_low = np.abs(power_kw) <= _HIGHEST_STANDBY * rated_kw
    rest_kw = float(np.median(power_kw[is_low])) if is_low.any() else 0.0
    resting = np.abs(power_kw - rest_kw) <= _REST_NOISE * rated_kw
    if resting.sum() < max(is_low.sum() / 2, 0.02 * np.isfinite(power_kw).sum()):
        return None, np.zeros(len(power_kw), dtype=bool)
    return rest_kw + 0.0, resting


def _bridged(power_kw: Floats, dt_h: float) -> Floats:
    known, rows = np.isfinite(power_kw), np.arange(len(power_kw))
    whole_kw = np.interp(rows, rows[known], power_kw[known])
    for gap in runs_of(~known):
        if (gap.stop - gap.start) * dt_h > _BRIDGED_H:
            whole_kw[gap] = np.nan
    return np.asarray(whole_kw)


def _idle_and_missing_days(site: Site, power_kw: Floats, rated_kw: float) -> tuple[tuple[str, ...], tuple[str, ...]]:
    days, opens = np.unique(site.day, return_index=True)
    is_missing = np.add.reduceat(1.0 * np.isnan(power_kw), opens) * site.dt_h > _MISSING_H
    highest_kw, lowest_kw = np.fmax.reduceat(power_kw, opens), np.fmin.reduceat(power_kw, opens)
    # A log of nothing but a standby draw has no rating to hold that against.
    is_flat = np.nanmax(power_kw) == np.nanmin(power_kw)
    is_idle = ~is_missing & (is_flat | (np.maximum(highest_kw, -lowest_kw) <= _HIGHEST_STANDBY * rated_kw))
    return tuple(map(format_day, days[is_idle])), tuple(map(format_day, days[is_missing]))


def _check_balance(
    site: Site, in_kwh: float, out_kwh: float, efficiency: float | None, fit: ChargeFit | None, capacity_kwh: float
) -> None:
    assert site.ess_kw is not None
    turn = "ess_kw is positive when charging: turn its sign, or import it with --set ess_power.positive=discharging."
    if fit and fit.soc_per_kwh_in < 0:
        raise InputError(f"{site.name}: ess_soc falls while ess_kw is positive, so the sign is likely reversed. {turn}")
    if out_kwh <= in_kwh + capacity_kwh + 1e-6 if efficiency is None else efficiency <= 1 + _FIT_TOLERANCE:
        return
    if efficiency is None and out_kwh - in_kwh <= 1.05 * largest_run(-site.ess_kw) * site.dt_h:
        soc = np.zeros(0) if site.ess_soc is None else site.ess_soc[np.isfinite(site.ess_soc)]
        if len(soc) and soc[0] > soc[-1]:
            return
        cause = (
            "The log is short, and the battery may have begun fuller than it ended. Give a longer one, its ess_soc, "
            f"or its ess.capacity_kwh. Or else the sign is reversed. {turn}"
        )
    elif efficiency is None and np.isnan(site.ess_kw).mean() > 0.05:
        cause = f"The log's gaps likely hide the charging. Choose other days, or else the sign is reversed. {turn}"
    elif fit or in_kwh < out_kwh / 2:
        cause = (
            "Some charging is likely not in the log, as where PV charges the battery on the DC side, or the two "
            "directions have different units. Give the power at the battery's own terminals, in kW."
        )
    else:
        cause = f"The sign is likely reversed. {turn}"
    fitted = f", a round trip of {efficiency:.0%}" if efficiency else ""
    raise InputError(
        f"{site.name}: by ess_kw the battery gave out {out_kwh:,.0f} kWh and took in {in_kwh:,.0f} kWh{fitted}, "
        f"but none gives more than it takes. {cause}"
    )


def _doubts(site: Site, rest_kw: float | None, efficiency: float | None, band: tuple[float, float] | None) -> list[str]:
    notes: list[str] = []
    if site.ess_soc is not None and band is None:
        notes.append("ess_soc moves too little, or does not follow ess_kw, so it is not used. Check its times.")
    if efficiency is None:
        notes.append("The log has too few whole cycles to tell the round trip. Give a longer one, or its ess_soc.")
    if band is None:
        notes.append(
            Remark(
                "With no state of charge, the usable capacity is the deepest discharge in the log. "
                "A battery that never went from full to empty holds more."
            )
        )
    elif band[1] - band[0] < _NARROW_BAND:
        notes.append(
            f"The state of charge stays between {band[0]:.0%} and {band[1]:.0%}, and only that counts as usable. "
            "If the battery may go further, set ess.soc_min and ess.soc_max."
        )
    if rest_kw is None:
        notes.append(Remark("The battery seldom rests, so its standby draw cannot be told. The round trip holds it."))
    elif rest_kw < 0:
        notes.append(
            Remark(
                f"At rest the log reads {rest_kw:.1f} kW, as if the battery gave power. That is likely its meter's "
                "offset, and hides any standby draw."
            )
        )
    return notes
