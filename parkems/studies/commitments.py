"""What each DR commitment would have earned."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from parkems.arrays import Floats
from parkems.config.loading import from_layers
from parkems.data.site import Site
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.model.billing.periods import Frame
from parkems.notes import Remark
from parkems.progress import Progress, silent
from parkems.studies.meter_bill import events_of, meter_of
from parkems.studies.study import Study

MOST_TARGETS = 20


@dataclass(frozen=True)
class Commitment:
    target_kw: float
    dr_revenue: float
    """What the operator would pay, after the penalties."""
    penalties: float
    dr_unearned: float
    gain: float
    """Over taking no part: the revenue, less what is unearned and what responding costs."""
    total_cost: float | None = None
    """With a controller."""
    objective: float | None = None


@dataclass(frozen=True, eq=False)
class Commitments:
    controller: str | None
    """None for the meter as it was."""
    site: Site
    window: Window
    currency: str
    rows: tuple[Commitment, ...]
    notes: tuple[str, ...]

    @property
    def best(self) -> Commitment | None:
        """In hindsight; of equals, the smallest. None if none gains anything."""
        best = max(self.rows, key=lambda row: (round(row.gain, 2), -row.target_kw))
        return best if round(best.gain, 2) > 0 else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "results": [asdict(row) for row in self.rows],
            "best_target_kw": self.best.target_kw if self.best else None,
            "controller": self.controller,
            "site": self.site.name,
            "synthetic": self.site.partly_synthetic,
            "from": str(self.window.first),
            "to": str(self.window.last),
            "currency": self.currency,
            "notes": list(self.notes),
        }


def commitment(
    study: Study, target_kw: Sequence[float], controller: str | None = "mpc", *, progress: Progress = silent
) -> Commitments:
    """Run the controller once for each target, and once with no DR. With None, settle the meter as it was."""
    if not 0 < len(target_kw) <= MOST_TARGETS:
        raise InputError(f"--target-kw: give from 1 to {MOST_TARGETS} commitments, such as 50,100,200.")
    site, notes = replace(study.site, dr_target_kw=None), list[str]()
    if study.site.dr_target_kw is not None:
        notes.append(Remark(f"Each commitment takes the place of the dr_target_kw column of {site.name}."))
    cases = [
        replace(study, site=site, settings=from_layers([("--target-kw", {"dr.target_kw": kw})], study.settings))
        for kw in sorted(set(target_kw))
    ]
    frame = events_of(study).frame if controller is None else study.scenario().charges.frame
    _check_something_is_paid(study, frame)
    if controller is None:
        rows = [_as_it_was(case) for case in cases]
    else:
        rows, own_notes = _controlled(cases, controller, progress)
        notes += own_notes
    window = Window.of_rows(site, frame.start, frame.stop)
    return Commitments(controller, site, window, study.settings.site.currency, tuple(rows), tuple(dict.fromkeys(notes)))


def _check_something_is_paid(study: Study, frame: Frame) -> None:
    site, rows = study.site, slice(frame.start, frame.stop)
    if not ((site.dr_price[rows] > 0) | np.isin(site.month[rows] % 12 + 1, study.settings.dr.capacity_months)).any():
        raise InputError(
            f"{site.name} has no DR event from {Window.of_rows(site, frame.start, frame.stop)}, so no commitment "
            "earns anything. Choose other days, or mark the events in a dr_price column."
        )


def _as_it_was(study: Study) -> Commitment:
    events, grid_kw = events_of(study), meter_of(study.site)[0]
    revenue = events.settle(grid_kw, np.full(len(grid_kw), np.inf)).revenue
    return Commitment(study.settings.dr.target_kw, float(revenue.sum()), _penalties(revenue), 0.0, float(revenue.sum()))


def _controlled(cases: list[Study], controller: str, progress: Progress) -> tuple[list[Commitment], list[str]]:
    # The bill must start quickly, and needs no controller.
    from parkems.studies.evaluation import evaluate

    if controller == "no-storage":
        raise InputError("no-storage takes no part in DR. Name another controller, or use `parkems bill --target-kw`.")
    study = cases[0]
    unpaid = from_layers([("", {"dr.price_per_kw_month": None, "dr.capacity_months": ()})], study.settings)
    # The window is fixed first, since the default one may depend on the site's contents.
    apart = replace(
        study,
        settings=unpaid,
        site=replace(study.site, dr_price=0 * study.site.dr_price),
        window=study.scenario().window,
    )
    without = evaluate(apart, controller, progress=progress).bill.objective
    rows, notes = [], list[str]()
    for case in cases:
        result = evaluate(case, controller, progress=progress)
        total, penalties = result.bill, _penalties(result.steps.dr_revenue)
        money = (total.dr_revenue, penalties, total.dr_unearned, without - total.objective, total.total_cost)
        rows.append(Commitment(case.settings.dr.target_kw, *money, total.objective))
        notes += result.notes
    if controller == "dr-rule":
        notes.append(
            Remark("dr-rule discharges only in events, so its gain includes the energy that it saves in them.")
        )
    if (basis := study.settings.dr.basis) != "meter":
        notes.append(f'DR is settled on dr.basis = "{basis}", which no operator sees. Use --preset realistic.')
    return rows, notes


def _penalties(revenue: Floats) -> float:
    return float(np.maximum(-revenue, 0.0).sum())
