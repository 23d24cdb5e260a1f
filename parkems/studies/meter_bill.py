"""The bill of the site's own meter, with no device and no control."""

from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.data.site import Site
from parkems.data.stamps import format_stamps
from parkems.data.window import Window
from parkems.model.billing.charges import Charges
from parkems.model.billing.dr.events import Events
from parkems.model.billing.periods import TERMS, Frame, Line, Span
from parkems.model.billing.riders.coincident import CoincidentCharge
from parkems.model.billing.statement import Statement
from parkems.model.billing.warnings import event_warnings, tariff_warnings
from parkems.model.warnings import price_notes
from parkems.studies.catalogue import tariff_title
from parkems.studies.paper_bill import Difference, OwnBill, Paper, differences
from parkems.studies.settlement import Event, settle_meter
from parkems.studies.study import Study


@dataclass(frozen=True)
class BillLine:
    """Its amount is quantity × rate × share."""

    term: str
    name: str
    quantity: float
    unit: str
    rate: float
    share: float
    """Of the charge's period, that lies in this month and in the window."""
    amount: float
    peak_at: str | None
    """Where the metering interval of the measured peak begins."""
    remark: str


@dataclass(frozen=True)
class MonthBill:
    month: str
    """Between read dates, the day on which the bill opens."""
    grid_cost: float
    demand_charge: float
    fixed_charge: float
    minimum_charge: float
    total: float
    share: float
    """Of the month, that lies in the window."""
    import_kwh: float
    export_kwh: float
    peak_import_kw: float
    lines: tuple[BillLine, ...]
    reactive_charge: float = 0.0
    """With the power-factor adjustment."""
    coincident_charge: float = 0.0
    tax: float = 0.0
    first_day: str = ""
    last_day: str = ""
    """Of the whole bill, which may reach beyond the window."""


@dataclass(frozen=True)
class Tag:
    """What a coincident charge bills by, and all the bills that it is on, also outside the window."""

    name: str
    tag_kw: float
    months: dict[str, float]
    """Before taxes."""
    total: float


@dataclass(frozen=True, eq=False)
class MeterBill:
    """Money is in site.currency. DR is paid apart from the bill, so `total` leaves it out."""

    settings: Settings
    site: Site
    window: Window
    metered: str
    """What was billed, in words."""
    months: tuple[MonthBill, ...]
    uses: dict[str, float]
    """For each period of the tariff's threshold, its kWh per kW or kVA."""
    events: tuple[Event, ...]
    dr_retainer: float
    """The capacity pay of months without events."""
    notes: tuple[str, ...]
    tags: tuple[Tag, ...] = ()
    paper: tuple[Difference, ...] = ()
    """Against the paper bill, if one was given."""

    @property
    def total(self) -> float:
        return sum(month.total for month in self.months)

    @property
    def dr_revenue(self) -> float:
        return self.dr_retainer + sum(event.revenue for event in self.events)

    @property
    def tariff(self) -> str:
        return tariff_title(self.settings)

    def about(self) -> dict[str, Any]:
        return {
            "tariff": self.tariff,
            "currency": self.settings.site.currency,
            "site": self.site.name,
            "synthetic": self.site.synthetic,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "total": self.total,
            **{term: sum(getattr(month, term) for month in self.months) for term in TERMS},
            "months": [asdict(month) for month in self.months],
            "threshold_uses": self.uses,
            "coincident": [asdict(tag) for tag in self.tags],
            "paper": [asdict(each) for each in self.paper],
            "dr_revenue": self.dr_revenue,
            "dr_retainer": self.dr_retainer,
            "dr_events": [asdict(event) for event in self.events],
            **self.about(),
            "from": str(self.window.first),
            "to": str(self.window.last),
            "metered": self.metered,
            "notes": list(self.notes),
        }


def bill(study: Study, paper: Paper | None = None) -> MeterBill:
    """Bill the file's grid_kw, or else its net load, and settle its DR events on that meter. By default, all of it.

    `paper` is the paper bill to compare with: its total, its amounts by line, or a file of its lines.
    """
    settings, site = study.settings, study.site
    grid_kw, metered, notes = meter_of(site)
    events = events_of(study)
    charges = Charges.of(settings, replace(events.frame, knows_later=True))
    charges.check_peaks()
    frame, billed = charges.frame, charges.bill(grid_kw)
    months = month_bills(frame, billed, grid_kw)
    notes += [*price_notes(settings, site), *tariff_warnings(charges, settings.site, metered)]
    if partial := [month.month for month in months if month.share < 0.9999]:
        notes.append(
            f"Only a part of {' and of '.join(partial)} is billed. It bears its share of the month's demand, fixed "
            "and minimum charges and of its tiers, so it will not match a paper bill."
            + " Choose whole bills with --from and --to."
            * bool(frame.cycles.reads)
        )
    settled, retainer = settle_meter(events, grid_kw), float(events.retainer[frame.start : frame.stop].sum())
    notes += event_warnings(events) if settled or retainer else ()
    if unsettled := [event.start for event in settled if event.baseline_kw is None]:
        notes.append(
            f"{len(unsettled)} DR event(s), the first at {unsettled[0]}, pay nothing: the data has no earlier day of "
            f"their kind without an event, within {settings.dr.lookback_days} days. Start the site file earlier."
        )
    yearly = settings.tariff.threshold and settings.tariff.threshold.period == "year"
    uses = {str(1970 + span.number) if yearly else frame.cycles.name(span.number): use for span, use in billed.uses}
    window = Window.of_rows(site, frame.start, frame.stop)
    compared = () if paper is None else differences([_for_paper(month) for month in months], paper)
    all_notes, tags = (*site.notes, *notes), tuple(_tag(frame, each, grid_kw) for each in charges.coincident)
    return MeterBill(settings, site, window, metered, months, uses, tuple(settled), retainer, all_notes, tags, compared)


def month_bills(frame: Frame, billed: Statement, grid_kw: Floats) -> tuple[MonthBill, ...]:
    return tuple(_month(frame, span, billed.lines, grid_kw) for span in frame.spans("month"))


def meter_of(site: Site) -> tuple[Floats, str, list[str]]:
    """The grid power, what it is, and notes."""
    if site.grid_kw is None:
        return site.meter_kw, "the net load" if site.ess_kw is None else "the net load with ess_kw", []
    blank = np.flatnonzero(np.isnan(site.grid_kw))
    notes = [
        f"grid_kw is blank in {len(blank):,} step(s), the first at {first}. The net load stands in for it there."
        for first in (format_stamps(site.utc_s[blank[:1]], site.timezone) if len(blank) else ())
    ]
    return site.meter_kw, "the grid_kw column", notes


def events_of(study: Study) -> Events:
    """Over the user's window, or else the whole file."""
    site, dr = study.site, study.settings.dr
    given_kw = np.zeros(len(site)) if site.dr_target_kw is None else site.dr_target_kw
    return Events(
        dr, Frame(site, *(study.window or Window()).rows(site)), np.where(given_kw > 0, given_kw, dr.target_kw)
    )


def _for_paper(month: MonthBill) -> OwnBill:
    lines = [(line.term, line.name, line.amount) for line in month.lines]
    return OwnBill(month.month, month.first_day, month.last_day, lines)


def _tag(frame: Frame, charge: CoincidentCharge, grid_kw: Floats) -> Tag:
    tag_kw = charge.tag_kw(grid_kw)
    months = {
        frame.cycles.name(each): times * charge.rule.rate_per_kw * tag_kw for each, times in charge.periods.items()
    }
    return Tag(charge.name, tag_kw, months, sum(months.values()))


def _month(frame: Frame, span: Span, all_lines: list[Line], grid_kw: Floats) -> MonthBill:
    site, cycles = frame.site, frame.cycles
    lines = tuple(_line(site, line) for line in all_lines if line.month == span.number)
    terms = {term: float(sum(line.amount for line in lines if line.term == term)) for term in TERMS}
    import_kw, export_kw = (np.maximum(sign * grid_kw[span.rows], 0.0) for sign in (1, -1))
    return MonthBill(
        month=cycles.name(span.number),
        **terms,
        total=sum(terms.values()),
        share=span.share,
        import_kwh=float(import_kw.sum()) * site.dt_h,
        export_kwh=float(export_kw.sum()) * site.dt_h,
        peak_import_kw=float(import_kw.max()),
        lines=lines,
        first_day=str(cycles.opening(span.number)),
        last_day=str(cycles.opening(span.number + 1) - timedelta(1)),
    )


def _line(site: Site, line: Line) -> BillLine:
    peak_at = None if line.peak_row is None else format_stamps(site.utc_s[[line.peak_row]], site.timezone)[0]
    rate, amount = line.rate + 0.0, line.amount + 0.0
    return BillLine(line.term, line.name, line.quantity, line.unit, rate, line.share, amount, peak_at, line.remark)
