"""What to say of read dates, reactive power, a rollover and coincident peaks."""

from collections.abc import Iterator

from parkems.config.market import Location
from parkems.config.tariff import Tariff
from parkems.data.window import Window
from parkems.model.billing.charges import Charges
from parkems.model.billing.cycles import month_name
from parkems.model.billing.riders.coincident import CoincidentCharge
from parkems.notes import Remark, remark_if


def rider_warnings(charges: Charges, location: Location, is_bill: bool) -> Iterator[str]:
    """`is_bill` where the meter is billed as it is, and no controller runs."""
    yield from _read_dates(charges)
    yield from _reactive_power(charges, location, is_bill)
    yield from _rollover(charges)
    for each in charges.coincident:
        yield from _coincident(charges, each)
    site = charges.frame.site
    if site.peak_alert is not None and site.peak_alert.any() and not charges.alert_price().any():
        yield f"The peak_alert column of {site.name} has no effect: the tariff has no coincident peaks in its season."


def _read_dates(charges: Charges) -> Iterator[str]:
    frame, reads = charges.frame, charges.tariff.read_dates
    window = Window.of_rows(frame.site, frame.start, frame.stop)
    if reads and window.first and window.last and (window.first < reads[0] or window.last >= reads[-1]):
        yield (
            f"tariff.read_dates reach from {reads[0]} to {reads[-1]}. Outside them, the meter is taken to be read "
            "monthly on the same day. List more reads, or keep within them with --from and --to."
        )
    years = frame.numbers("year")
    has_new_year = any(years[each.rows.start] != years[each.rows.stop - 1] for each in frame.spans("month"))
    if (
        has_new_year
        and charges.threshold_spans
        and charges.tariff.threshold
        and charges.tariff.threshold.period == "year"
    ):
        yield (
            "A bill across New Year has the rates of the old year's side of the threshold. "
            "A read on 1 January parts them."
        )


def _reactive_power(charges: Charges, location: Location, is_bill: bool) -> Iterator[str]:
    tariff, frame, site, given = charges.tariff, charges.frame, charges.frame.site, location.power_factor
    if not tariff.bills_reactive:
        if given and not location.transformer_kva:
            yield "site.power_factor has no effect: the tariff has no charge on reactive power."
    elif charges.kvar is None:
        lacks = ["its charges on reactive power are not billed"] * bool(tariff.reactive or tariff.power_factor_standard)
        lacks += ["its peaks in kVA are taken as kW, which is too low"] * any(r.unit == "kva" for r in tariff.demand)
        yield remark_if(
            not is_bill and not _control_moves_reactive_charges(tariff),
            f"The tariff needs reactive power, and {site.name} has no reactive_kvar: {' and '.join(lacks)}. "
            "Import it with --reactive, or give the paper bill's power factor in site.power_factor.",
        )
    elif site.reactive_kvar is not None:
        yield from [Remark(f"site.power_factor has no effect: {site.name} has reactive_kvar.")] * bool(given)
    else:
        if any(rule.unit == "kva" for rule in tariff.demand) or any(
            r.period == "step" or r.rate_per_kvar for r in tariff.reactive
        ):
            yield "site.power_factor is taken to hold in every step, so what is billed on single steps is an estimate."
        months = {month_name(frame.cycles.month(month.number)) for month in frame.spans("month")}
        if isinstance(given, tuple) and (missing := sorted(months - {month for month, _ in given})):
            yield f"site.power_factor lacks {', '.join(missing)}. The nearest month that it lists stands in."


def _control_moves_reactive_charges(tariff: Tariff) -> bool:
    """Charges on kvar alone are the same with any battery, so no saving depends on them."""
    by_import = any(rule.free_share for rule in tariff.reactive) or any(rule.unit == "kva" for rule in tariff.demand)
    return bool(by_import or tariff.power_factor_standard or tariff.minimum)


def _rollover(charges: Charges) -> Iterator[str]:
    banks, frame, tariff = charges.banks, charges.frame, charges.tariff
    if banks is None:
        return
    first = frame.whole.spans("month")[0]
    begins_empty = frame.whole.opens_within(first) and banks.trues_up(frame, first.number - 1)
    if not (begins_empty or any(banks.trues_up(frame, each) for each in range(first.number, frame.bills[frame.start]))):
        yield (
            f"{frame.site.name} does not begin at a true-up, so its bank is taken to be empty then. "
            "If it was not, begin the file at the last true-up."
        )
    if tariff.nets_kwh and (frame.site.export_price is not None or tariff.export_price not in (0, "import")):
        yield "Under net metering an export earns only what it offsets, so the export price has no effect."


def _coincident(charges: Charges, charge: CoincidentCharge) -> Iterator[str]:
    rule, frame = charge.rule, charges.frame
    if rule.peaks and len(rule.peak_ends) < rule.peaks:
        yield f"{charge.name}: {len(rule.peak_ends)} of its {rule.peaks} peaks are known. The tag leaves out the rest."
    if rule.peak_ends and 60 * rule.interval_min < frame.site.step_s:
        yield Remark(f"{charge.name}: its peaks last {rule.interval_min} minutes, and longer steps stand in for them.")
    within = charge.weights[frame.start : frame.stop].any()
    if within and not set(charge.periods) <= {month.number for month in frame.spans("month")}:
        yield (
            f"{charge.name}: the peaks in this window set a tag that is billed for twelve months from "
            f"{rule.billed_from}. Only the bills within the window are in coincident_charge."
        )
