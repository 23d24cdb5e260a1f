"""What to say beside a bill: what the tariff leaves out, and what had to be assumed."""

from collections.abc import Iterator

import numpy as np

from parkems.config.market import Location
from parkems.data.window import Window
from parkems.model.billing.charges import Charges
from parkems.model.billing.periods import month_name


def tariff_cautions(charges: Charges, location: Location) -> Iterator[str]:
    tariff, frame, site = charges.tariff, charges.frame, charges.frame.site
    title = tariff.name or tariff.use or "The tariff"
    yield from (f"{title}: {warning}" for warning in tariff.warnings)
    window = Window.of_rows(site, frame.start, frame.stop)
    assert window.first and window.last
    if window.first < (tariff.valid_from or window.first) or window.last > (tariff.valid_to or window.last):
        valid = f"{tariff.valid_from or 'earlier'} to {tariff.valid_to or 'later'}"
        yield f"{title}: its prices are those of {valid}, and are used for all of {window}."
    if tariff.currency and tariff.currency != location.currency:
        yield f"{title}: its prices are in {tariff.currency}, but costs are labelled {location.currency} unconverted."
    if finer := [each.interval_min or 60 for each in tariff.demand if 60 * (each.interval_min or 60) < site.step_s]:
        yield (
            f"The meter takes peaks over {min(finer)} minutes, but {site.name} has {site.step_s // 60}-minute steps. "
            "Its peaks, and so the demand charges, come out too low."
        )
    if tariff.threshold and len(charges.sides) == 1:
        yield (
            f"The rates from {tariff.threshold.kwh:g} kWh per kVA cannot be reached while the transformer's size is "
            "unknown. Set site.transformer_kva."
        )
    if any(span.share < 0.999 for span in charges.threshold_spans) and tariff.threshold:
        yield (
            f"The threshold of {tariff.threshold.kwh:,g} kWh per {'kW' if tariff.threshold.per == 'kw' else 'kVA'} is "
            f"judged on a part of the {tariff.threshold.period}, scaled up. The real one may end on the other side."
        )
    yield from _earlier_peaks(charges, location)


def _earlier_peaks(charges: Charges, location: Location) -> Iterator[str]:
    site, start = charges.frame.site, charges.frame.start
    demand = [each for rates in charges.sides for each in rates.demand]
    months = {month for each in demand for span in each.spans for month in each.earlier_months(span)}
    if location.earlier_peaks_kw is not None and not charges.spans_months:
        yield "site.earlier_peaks_kw has no effect: the tariff has no yearly peak and no ratchet."
    wanted = sorted(month for month in months - set(charges.given_kw) if month < site.month[start])
    known = np.isin(wanted, site.month[:start])
    if known.any():
        source = "the park with no control" if site.grid_kw is None else "the grid_kw column"
        yield f"The peaks of {_listed(np.array(wanted)[known].tolist())} are those of {source}."
    if not known.all():
        yield (
            f"The peaks of {_listed(np.array(wanted)[~known].tolist())} count towards the bill, but are unknown and "
            "taken as 0. Give them in site.earlier_peaks_kw."
        )


def _listed(months: list[int]) -> str:
    return " to ".join(dict.fromkeys(month_name(month) for month in (months[0], months[-1])))
