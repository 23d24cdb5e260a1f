"""What to say beside a bill: what the tariff leaves out, and what had to be assumed."""

from collections.abc import Callable, Iterator
from pathlib import PurePath

import numpy as np

from parkems.config.market import Location
from parkems.config.tariff import Period
from parkems.config.tariffs.notes import tariff_notes, warns_of_its_dates
from parkems.data.window import Window
from parkems.model.billing.charges import Charges
from parkems.model.billing.cycles import month_name
from parkems.model.billing.demand import DemandCharge
from parkems.model.billing.dr.events import Events
from parkems.model.billing.periods import Frame, Span
from parkems.model.billing.riders.warnings import rider_warnings
from parkems.notes import Remark, prefixed, remark_if

CHINESE_CURRENCY = ("RMB", "CNY", "元", "人民币", "YUAN", "¥", "￥")
# A battery's losses may add the rest.
_NEAR_THRESHOLD = 0.9


def tariff_warnings(
    charges: Charges, location: Location, history: str | None = None, adds_load: bool = False
) -> Iterator[str]:
    """`history` says what the peaks before the window are read from, if not as for a controller.

    With `adds_load`, devices draw energy that the site file does not show.
    """
    tariff, frame, site = charges.tariff, charges.frame, charges.frame.site
    title = f"Tariff {PurePath(tariff.use).name}" if tariff.use else tariff.name or "The tariff"
    may_reach = adds_load or _may_reach_threshold(charges)
    exports = site.export_price is None and bool((site.meter_kw < 0).any())
    notes = tariff_notes(tariff, exports, reaches_threshold=may_reach and len(charges.sides) > 1)
    yield from (prefixed(title, note) for note in notes)
    window = Window.of_rows(site, frame.start, frame.stop)
    assert window.first and window.last
    if window.first < (tariff.valid_from or window.first) or window.last > (tariff.valid_to or window.last):
        dated = f"{title}: its prices hold {tariff.validity}, but are used for all of {window}."
        yield remark_if(warns_of_its_dates(tariff), dated)
    if tariff.currency and tariff.currency != location.currency:
        yield f"{title}: its prices are in {tariff.currency}, but costs are labelled {location.currency} unconverted."
    timed = any(rule.when for rule in (*tariff.energy, *tariff.demand))
    if timed and (tariff.currency or "RMB").upper() not in CHINESE_CURRENCY and site.timezone == Location().timezone:
        yield (
            f"{title}: its hours are read in site.timezone, which is still {site.timezone}. If the timestamps "
            "have offsets, that shifts every price. Set the site's own zone."
        )
    if finer := [each.interval_min or 60 for each in tariff.demand if 60 * (each.interval_min or 60) < site.step_s]:
        yield (
            f"The meter takes peaks over {min(finer)} minutes, but {site.name} has {site.step_s // 60}-minute steps. "
            "Its peaks, and so the demand charges, come out too low."
        )
    if tariff.threshold and len(charges.sides) == 1:
        yield remark_if(
            not may_reach,
            f"The rates from {tariff.threshold.kwh:g} kWh per kVA cannot be reached while the transformer's size is "
            "unknown. Set site.transformer_kva.",
        )
    if tariff.threshold and any(
        _is_partly_known(frame, tariff.threshold.period, span) for span in charges.threshold_spans
    ):
        yield remark_if(
            not may_reach,
            f"The threshold of {tariff.threshold.kwh:,g} kWh per {'kW' if tariff.threshold.per == 'kw' else 'kVA'} is "
            f"judged on a part of the {tariff.threshold.period}, scaled up. The real one may end on the other side.",
        )
    yearly = (
        span for rates in charges.sides for each in rates.demand if each.rule.period == "year" for span in each.spans
    )
    known = (Window.of_rows(site, 0, len(site)) if frame.knows_later else window).last
    is_open = known and known.year == window.last.year and (known.month, known.day) != (12, 31)
    if is_open and any(span.rows.stop == frame.stop for span in yearly):
        yield f"The yearly peak is the highest up to {known}. A later, higher one would raise these months too."
    yield from _earlier_peaks(charges, location, history)
    yield from rider_warnings(charges, location, is_bill=history is not None)


def event_warnings(events: Events) -> Iterator[str]:
    dr, frame = events.dr, events.frame
    if dr.source:
        yield f"DR programme: {dr.source}"
    yield from events.retainer_notes()
    months = Frame(frame.site, 0, len(frame.site)).spans("month") if dr.price_per_kw_month else []
    billed = frame.site.month[frame.start : frame.stop][events.called[frame.start : frame.stop]]
    if cut := [month.number for month in months if month.share < 0.999 and month.number in billed]:
        yield f"The data holds only a part of {_listed(cut)}. Its events earn the whole month's capacity pay."


def _may_reach_threshold(charges: Charges) -> bool:
    """Whether the busiest month comes near a threshold per kVA. An unknown transformer at least carries the peak."""
    threshold, site = charges.tariff.threshold, charges.frame.site
    if threshold is None or threshold.per == "kw":
        return True
    import_kw = np.maximum(np.nan_to_num(site.meter_kw), 0.0)
    busiest_kw = max(float(import_kw[site.month == month].mean()) for month in np.unique(site.month))
    most_kwh = busiest_kw * 24 * (31 if threshold.period == "month" else 366)
    return most_kwh >= _NEAR_THRESHOLD * threshold.kwh * (charges.kva or float(import_kw.max()))


def _is_partly_known(frame: Frame, period: Period, span: Span) -> bool:
    first = span.first if period == "year" else span.rows.start
    return bool((frame.later_rows(period, span).stop - first) / span.steps < 0.999)


def _earlier_peaks(charges: Charges, location: Location, history: str | None) -> Iterator[str]:
    if location.earlier_peaks_kw is not None and not charges.carries_peaks:
        yield "site.earlier_peaks_kw has no effect: the tariff has no yearly peak and no ratchet."
    # Between read dates, a ratchet counts bills and a yearly peak calendar months.
    by_count: dict[bool, list[DemandCharge]] = {}
    for each in charges.all_demand:
        by_count.setdefault(bool(charges.frame.cycles.reads) and each.rule.period == "year", []).append(each)
    for demand in by_count.values():
        yield from _sources_of_peaks(demand, history)


def _sources_of_peaks(demand: list[DemandCharge], history: str | None) -> Iterator[str]:
    one, frame, site = demand[0], demand[0].frame, demand[0].frame.site
    of_row, name = one.month_of_row, one.month_name
    months = {
        month for each in demand for span in each.spans for month in each.earlier_months(int(of_row[span.rows.start]))
    }
    wanted = sorted(month for month in months if one.given_peak_kw(month) is None and month < of_row[frame.start])
    known = np.isin(wanted, of_row[: frame.start])
    if known.any():
        source = history or ("the park with no control" if site.grid_kw is None else "the grid_kw column")
        yield Remark(f"The peaks of {_listed(np.array(wanted)[known].tolist(), name)} are those of {source}.")
    first = (Frame(site, 0, len(site)) if one.rule.period == "year" else frame.whole).spans("month")[0]
    if first.number in wanted and first.share < 0.999:
        yield f"The data holds only a part of {name(first.number)}, whose peak counts and may have been higher."
    if not known.all():
        yield (
            f"The peaks of {_listed(np.array(wanted)[~known].tolist(), name)} count towards the bill, but are unknown "
            "and taken as 0. Give them in site.earlier_peaks_kw."
        )


def _listed(months: list[int], name: Callable[[int], str] = month_name) -> str:
    return " to ".join(dict.fromkeys(name(month) for month in (months[0], months[-1])))
