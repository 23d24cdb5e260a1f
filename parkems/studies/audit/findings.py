"""The audit: the bills with and without the battery, and other controllers on that same battery."""

from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from parkems.arrays import Bools, Floats
from parkems.data.site import Site
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.model.assembly import build_scenario
from parkems.model.billing.periods import TERMS
from parkems.model.scenario import Scenario
from parkems.notes import Remark
from parkems.progress import Progress, silent
from parkems.studies.audit.battery import LoggedBattery, logged_battery
from parkems.studies.audit.log_faults import without_log_faults
from parkems.studies.audit.losses import LostDay, lost_days, stored_price_per_kwh
from parkems.studies.audit.meters import behind_the_meter
from parkems.studies.audit.replay import only_where, replayed, without_battery
from parkems.studies.audit.same_battery import SameBattery, Used, same_battery
from parkems.studies.comparison import OPTIMUM, Comparison
from parkems.studies.evaluation import Result, describe, run_named
from parkems.studies.meter_bill import MeterBill, MonthBill, bill
from parkems.studies.report import bills_of
from parkems.studies.study import Study

INSTALLED = "installed"
RIVALS = ("peak-shave", "timetable", "mpc", OPTIMUM)


@dataclass(frozen=True, eq=False)
class Audit:
    battery: LoggedBattery
    used: dict[str, Used]
    """The settings of the battery that the other controllers ran, and where each came from."""
    metered: MeterBill
    without_ess: MeterBill
    comparison: Comparison
    """no-storage, installed and, if the battery's size is known, the RIVALS."""
    charge_costs: dict[str, float]
    """By controller, the cost of putting back the charge that it began with. Its objective includes that."""
    lost_days: tuple[LostDay, ...]
    notes: tuple[str, ...]

    @property
    def scenario(self) -> Scenario:
        return self.comparison.scenario

    @property
    def results(self) -> dict[str, Result]:
        return {result.controller: result for result in self.comparison.results}

    @property
    def saving(self) -> float:
        return self.without_ess.total - self.metered.total

    @property
    def months(self) -> list[tuple[MonthBill, MonthBill]]:
        """Without the battery, and as metered."""
        return list(zip(self.without_ess.months, self.metered.months, strict=True))

    @property
    def charges(self) -> dict[str, tuple[float, float]]:
        """Likewise for each term of the bills that is not 0."""
        without, metered = self.without_ess.to_dict(), self.metered.to_dict()
        return {term: (without[term], metered[term]) for term in TERMS if without[term] or metered[term]}

    @cached_property
    def monthly_savings(self) -> dict[str, list[float]]:
        """On the bill, by controller."""
        reference, *others = ([month.total for month in bills_of(each)] for each in self.comparison.results)
        savings = np.subtract(reference, others).tolist()
        return dict(zip(list(self.results)[1:], savings, strict=True))

    def rows_of(self, lost: LostDay) -> slice:
        """Counted from the window's first."""
        scenario, day = self.scenario, date.fromisoformat(lost.day)
        start, stop = Window(day, day).rows(scenario.site)
        return slice(start - scenario.start, stop - scenario.start)

    def rows(self) -> list[dict[str, Any]]:
        """As in `compare`, with the saving on the bill alone, and the gain in objective."""
        return [
            row
            | {
                "bill_saving": sum(self.monthly_savings.get(row["controller"], [0.0])),
                "charge_cost": self.charge_costs[row["controller"]],
                "gain": self.comparison.reference.bill.objective - row["objective"],
            }
            for row in self.comparison.rows()
        ]

    def to_dict(self) -> dict[str, Any]:
        def pair(without: float, metered: float) -> dict[str, float]:
            return {"bill": metered, "bill_without_ess": without, "saving": without - metered}

        months = [
            {"month": metered.month}
            | pair(without.total, metered.total)
            | {"charges": {term: pair(getattr(without, term), getattr(metered, term)) for term in self.charges}}
            | {"savings": {name: savings[number] for name, savings in self.monthly_savings.items()}}
            for number, (without, metered) in enumerate(self.months)
        ]
        return {
            **pair(self.without_ess.total, self.metered.total),
            **self.battery.to_dict(),
            "charges": {term: pair(*amounts) for term, amounts in self.charges.items()},
            "months": months,
            "simulated_battery": {key: each._asdict() for key, each in self.used.items()},
            "results": self.rows(),
            "lost_days": [asdict(each) for each in self.lost_days],
            **describe(self.scenario),
            "notes": list(self.notes),
        }


def has_log(study: Study) -> bool:
    """Whether the window has any of a battery's power."""
    site = study.site
    return site.ess_kw is not None and bool(np.isfinite(site.ess_kw[slice(*_rows(study))]).any())


def audit(study: Study, *, progress: Progress = silent) -> Audit:
    """Of the battery in the site's ess_kw, over the study's window or else the whole file."""
    _check(study)
    study = replace(study, site=without_log_faults(study.site))
    ess, (start, stop) = study.settings.ess, _rows(study)
    site, log = behind_the_meter(study.site), study.site.rows(start, stop)
    battery = logged_battery(log, ess.capacity_kwh * ("capacity_kwh" in ess.model_fields_set))
    same = same_battery(study.settings, log, battery)
    scenario = build_scenario(same.settings, site, start, stop)
    assert log.ess_kw is not None
    logged = np.isfinite(log.ess_kw)

    installed, reference = _installed(scenario, log.ess_kw, battery, same), without_battery(scenario)
    rivals = [run_named(scenario, name, progress=progress) for name in RIVALS if same.is_sized]
    price_per_soc = stored_price_per_kwh(rivals[-1]) * same.settings.ess.capacity_kwh if rivals else 0.0
    used_soc = {each.controller: _used_soc(each) * logged for each in (reference, *rivals)}
    used_soc[INSTALLED] = np.nan_to_num(same.soc_before - same.soc_after) * logged
    costs = {name: price_per_soc * float(each.sum()) + 0.0 for name, each in used_soc.items()}
    results = (reference, installed, *(only_where(logged, each, installed) for each in rivals))
    results = tuple(_with_cost(each, costs[each.controller], price_per_soc) for each in results)
    comparison, days = Comparison(results, results[0]), tuple[LostDay, ...]()
    if comparison.optimum:
        extra_cost = price_per_soc * (used_soc[INSTALLED] - used_soc[OPTIMUM])
        days = lost_days(installed, comparison.optimum, extra_cost, battery.missing_days)

    metered, without = (_bill_of(study, site, each) for each in (installed, reference))
    notes = [*battery.notes, *_setup_notes(study, same, logged), *_above_the_optimum(comparison, same, logged)]
    # The scenario's notes on the battery take it for one that the user described, and that no-storage has too.
    inherited = [note for each in results for note in each.notes if not _is_about_a_new_battery(note)]
    all_notes = tuple(dict.fromkeys([*notes, *metered.notes, *inherited]))
    return Audit(battery, same.used, metered, without, comparison, costs, days, all_notes)


def _rows(study: Study) -> tuple[int, int]:
    return (study.window or Window()).rows(study.site)


def _check(study: Study) -> None:
    site = study.site
    if site.ess_kw is None:
        raise InputError(
            next((note for note in site.notes if note.endswith("ess_kw is ignored.")), None)
            or f"{site.name}: it has no ess_kw, the power of the battery to audit. Name a site file that has with "
            "--data, or make one with `parkems import --ess FILE`."
        )
    if not has_log(study):
        raise InputError(f"{site.name}: ess_kw is blank from {study.window or Window()}. Choose days that have a log.")
    if not study.settings.ess.enabled:
        raise InputError("An audit is of a battery, and ess.enabled is false. Set it to true.")


def _installed(scenario: Scenario, logged_kw: Floats, battery: LoggedBattery, same: SameBattery) -> Result:
    """Its standby draw wears no cells."""
    known, rows = np.isfinite(same.soc_after), np.arange(len(logged_kw))
    soc = np.interp(rows, rows[known], same.soc_after[known])
    ess_kw = np.nan_to_num(logged_kw - battery.auxiliary_kw)
    return replayed(INSTALLED, scenario, scenario.site.meter_kw[scenario.rows], ess_kw, soc)


def _used_soc(result: Result) -> Floats:
    return -np.diff(result.steps.ess_soc, prepend=result.scenario.settings.ess.initial_soc)


def _with_cost(result: Result, cost: float, price_per_soc: float) -> Result:
    """The optimum's bound was proven without that cost, so it takes the least that any controller could have."""
    ess = result.scenario.settings.ess
    least = min(price_per_soc * (ess.initial_soc - soc) for soc in (ess.soc_min, ess.initial_soc, ess.soc_max))
    bound = None if result.bound is None else result.bound + least
    return replace(result, bill=replace(result.bill, objective=result.bill.objective + cost), bound=bound)


def _bill_of(study: Study, site: Site, result: Result) -> MeterBill:
    """Outside the window the meter stays as it was."""
    grid_kw = site.meter_kw.copy()
    grid_kw[result.scenario.rows] = result.steps.grid_kw
    return bill(replace(study, site=replace(site, grid_kw=grid_kw)))


def _is_about_a_new_battery(note: str) -> bool:
    return note.startswith(("The ESS's auxiliary load", "These devices are added"))


def _setup_notes(study: Study, same: SameBattery, logged: Bools) -> list[str]:
    settings, notes = study.settings, list[str]()
    if not same.is_sized:
        notes.append("No other controller is run. To see what they would earn, set ess.capacity_kwh and ess.rated_kw.")
    if not logged.all():
        notes.append(
            f"The log is missing for {np.sum(~logged) * study.site.dt_h:,.1f} h, {np.mean(~logged):.1%} of the window. "
            "No controller is credited with anything there, so the savings are likely too low."
        )
    devices = (settings.hvac, settings.ev)
    if study.site.sessions is not None or any(each.enabled and each.model_fields_set for each in devices):
        notes.append(Remark("The HVAC and the vehicles are in the measured load, so the audit simulates none."))
    return notes


def _above_the_optimum(comparison: Comparison, same: SameBattery, logged: Bools) -> list[str]:
    notes = []
    for row in comparison.rows():
        if (row["captured"] or 0.0) <= 1 + 1e-6:
            continue
        causes = ["the charge left at the end is credited, which the optimum did not plan for"]
        if not logged.all():
            causes.insert(0, "the optimum planned for the log's gaps too, which are then left out")
        if row["controller"] == INSTALLED:
            own = [key for key, each in same.used.items() if each.source == "settings"]
            under = f" under your {', '.join(own)}" if own else ""
            causes.insert(0, f"the real battery at times did more than the simulated one can{under}")
        notes.append(
            f"{row['controller']} captures {row['captured']:.1%}, more than the optimum. "
            f"Likely: {'; or '.join(causes)}."
        )
    return notes
