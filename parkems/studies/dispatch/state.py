"""The state that a day's schedule starts from: the stores, and each peak so far."""

from collections.abc import Mapping

import numpy as np

from parkems.arrays import Floats
from parkems.errors import InputError, suggest
from parkems.model.billing.demand import DemandCharge
from parkems.model.billing.ledger import Ledger
from parkems.model.billing.peaks import active_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, initial_state

# One number is the month's highest import. By name, or by its number from 1, it is one demand charge's peak.
PeakKw = float | Mapping[str, float] | None
_MOST_KW = 1e9


def starting_state(scenario: Scenario, given: dict[str, float | None], peak_kw: PeakKw) -> tuple[State, list[str]]:
    """The state from what is `given` by the names of its fields, and a sentence on each assumption."""
    settings, start = scenario.settings, scenario.start
    mid_stay = bool(scenario.ev_present[start]) and not (start and scenario.ev_arrives_next[start - 1])
    # Each with its range, its default, where that comes from, and whether it matters.
    fields = {
        "ess_soc": (0, 1, settings.ess.initial_soc, "ess.initial_soc", settings.ess.enabled),
        "ev_soc": (0, 1, settings.ev.arrival_soc, "ev.arrival_soc", mid_stay),
        "indoor_c": (-50, 60, settings.hvac.initial_c, "hvac.initial_c", settings.hvac.enabled),
    }
    away = "the fleet is not on site then, and arrives at ev.arrival_soc"
    unused = {
        "ess_soc": "there is no ESS",
        "ev_soc": away if scenario.site.sessions is None else "sessions take the fleet's place; use --plugged-in",
        "indoor_c": "the HVAC is switched off",
    }
    values, notes = [], []
    for name, (lowest, highest, default, source, matters) in fields.items():
        flag, value = f"--{name.replace('_', '-')}", given[name]
        if value is not None and not lowest <= value <= highest:
            hint = " Write a SoC as a fraction, such as 0.5." if name.endswith("soc") else " Correct the value."
            raise InputError(f"{flag} {value:g}: not between {lowest:g} and {highest:g}.{hint}")
        if value is None and matters:
            notes.append(f"{flag} was not given, so it is taken as {default:g} ({source}).")
        elif value is not None and not matters and not (name == "ev_soc" and scenario.ev_present[start]):
            notes.append(f"{flag} has no effect: {unused[name]}.")
        values.append(np.array([default if value is None else value], dtype=float))
    state = initial_state(scenario)._replace(ess_soc=values[0], ev_soc=values[1], indoor_c=values[2])
    state = state._replace(ledger=_ledger(scenario, peak_kw, notes))
    for name, battery, soc in (("ess", settings.ess, given["ess_soc"]), ("ev", settings.ev, given["ev_soc"])):
        if soc is not None and battery.enabled and not battery.soc_min <= soc <= battery.soc_max:
            notes.append(
                f"--{name}-soc {soc:g} is outside the band of {battery.soc_min:g} to {battery.soc_max:g}. "
                "Until it is inside, that battery can only move towards the band."
            )
    return state, notes


def open_charges(scenario: Scenario) -> dict[str, int]:
    """The demand charges whose period under way has a step that counts, by name. Numbers tell like names apart."""
    peaks, frame, start = scenario.peaks, scenario.charges.frame, scenario.start
    # A charge on weekdays has no share in a Sunday's schedule, but its month is under way all the same.
    billed = peaks.counted & ((peaks.share > 0) | (peaks.full_rate_per_kw > 0))
    found = []
    for column, charge in enumerate(peaks.charges):
        numbers = frame.numbers(charge.rule.period)
        if billed[numbers == numbers[start], column].any():
            found.append((charge.name, column))
    names = [name for name, _ in found]
    return {name if names.count(name) == 1 else f"{name} {column + 1}": column for name, column in found}


def _ledger(scenario: Scenario, peak_kw: PeakKw, notes: list[str]) -> Ledger:
    site, peaks, start = scenario.site, scenario.peaks, scenario.start
    given = dict(peak_kw) if isinstance(peak_kw, Mapping) else {} if peak_kw is None else {"": peak_kw}
    for value in given.values():
        if not 0 <= value <= _MOST_KW:
            raise InputError(f"--peak-kw {value:g}: not between 0 and {_MOST_KW:g}. Correct the value.")
    charges, highest_kw = open_charges(scenario), given.pop("", None)
    names = {column: name for name, column in charges.items()}
    own_kw = {_column(name, charges): kw for name, kw in given.items()}
    meter_kw = scenario.net_load_kw + (0.0 if site.charging_kw is None else site.charging_kw)
    if site.grid_kw is not None:
        meter_kw = np.where(np.isnan(site.grid_kw), meter_kw, site.grid_kw)
    meter_kw = np.where(np.arange(len(site)) < start, meter_kw, 0.0)
    bills = scenario.charges.frame.bills
    month_kw = float(meter_kw[bills == bills[start]].max(initial=0.0))
    ledger = initial_state(scenario).ledger._replace(peak_kw=np.array([month_kw if highest_kw is None else highest_kw]))
    ledger = ledger._replace(block_sum_kw=ledger.block_sum_kw.copy())
    if highest_kw is not None and set(names) <= set(own_kw):
        reason = "each demand charge has its own figure" if charges else "there is no demand charge"
        notes.append(f"--peak-kw has no effect: {reason}.")

    for column, charge in enumerate(peaks.charges):
        period = charge.rule.period
        ledger.block_sum_kw[0, column] = meter_kw[charge.blocks.of_row == charge.blocks.of_row[start]].clip(0).sum()
        # The rates beyond a threshold are a charge of their own, on the same peak.
        twins = [column] if column in names else [each for each in own_kw if _same_peak(charge, peaks.charges[each])]
        kw = next((own_kw[each] for each in twins if each in own_kw), None)
        if _opens(scenario, period):
            if column in names:
                _check_no_peak_yet(highest_kw if kw is None and period != "day" else kw, period)
            continue
        if kw is None:
            kw = _peak_so_far_kw(scenario, charge, meter_kw, highest_kw)
            if column in names:
                notes += _assumed_peak_notes(scenario, charge, names[column], kw, highest_kw)
        # A year's floor is only a guess at its peak so far, which the figure above replaces.
        usual_kvar = peaks.usual_kvar[start, column]
        billed_kw = float(active_kw(np.array(max(kw, charge.rule.contracted_kw)), usual_kvar))
        ledger.billed_peak_kw[0, column] = max(billed_kw, 0.0 if period == "year" else peaks.floor_kw[start, column])
    return ledger


def _peak_so_far_kw(scenario: Scenario, charge: DemandCharge, meter_kw: Floats, highest_kw: float | None) -> float:
    """From the meter, and from `highest_kw`, the month's highest import at any hour, as far as that tells."""
    site, start, period = scenario.site, scenario.start, charge.rule.period
    numbers = scenario.charges.frame.numbers("day" if period == "day" else "month")
    rows = numbers == numbers[start]
    ended = charge.blocks.of_row < charge.blocks.of_row[start]
    kw = float(charge.measured_kw(meter_kw)[rows & charge.counted & ended].max(initial=0.0))
    if highest_kw is not None and charge.kvar is None:
        # It may have come on another day, or at an hour that the charge leaves out. Then it is only an upper bound.
        kw = highest_kw if _counts_whole_month(scenario, charge) else min(kw, highest_kw)
    if period != "year":
        return kw
    # With no figure for this month, its rows count as those of the months before it do.
    until_row = start if highest_kw is None or charge.kvar is not None else int(np.argmax(rows))
    month = int(site.month[start])
    earlier_kw = charge.floor_of_month(month, until_row, charge.measured_kw(scenario.reference_kw)).kw
    return earlier_kw if highest_kw is None and month in charge.given_kw else max(kw, earlier_kw)


def _assumed_peak_notes(
    scenario: Scenario, charge: DemandCharge, name: str, kw: float, highest_kw: float | None
) -> list[str]:
    period, source = charge.rule.period, "net load" if scenario.site.grid_kw is None else "grid_kw"
    is_months_peak = period == "month" and _counts_whole_month(scenario, charge)
    if is_months_peak and highest_kw is not None:
        return []
    flag = "--peak-kw" if is_months_peak else f'--peak-kw "{name}=X"'
    origin = f"the {period}'s highest {source} so far{' in its hours' * bool(charge.rule.when)}"
    if period == "year" and charge.given_kw:
        origin = f"from site.earlier_peaks_kw, or else {origin}"
    note = f"{flag} was not given, so it is taken as {kw:g} ({origin})."
    if highest_kw is not None:
        note += f" --peak-kw {highest_kw:g} is the month's highest import at any hour, and stands for no other peak."
    return [note]


def _counts_whole_month(scenario: Scenario, charge: DemandCharge) -> bool:
    """Whether the month's highest import at any hour sets its peak."""
    bills = scenario.charges.frame.bills
    is_counted = bool(charge.counted[bills == bills[scenario.start]].all())
    return charge.rule.period != "day" and charge.kvar is None and is_counted


def _same_peak(one: DemandCharge, other: DemandCharge) -> bool:
    return all(getattr(one.rule, key) == getattr(other.rule, key) for key in ("period", "interval_min", "when", "unit"))


def _check_no_peak_yet(kw: float | None, period: str) -> None:
    if kw:
        raise InputError(
            f"--peak-kw {kw:g}: the schedule begins with the {period}'s first instant, when it has no peak "
            f"yet. Leave it out. Last {period}'s peak belongs in site.earlier_peaks_kw, if the tariff uses it."
        )


def _opens(scenario: Scenario, period: str) -> bool:
    now, frame = np.datetime64(int(scenario.site.local_s[scenario.start]), "s"), scenario.charges.frame
    if period == "month":
        return frame.opens_within(frame.spans("month")[0])
    return bool(now == now.astype(f"datetime64[{period[0].upper()}]"))


def _column(name: str, charges: dict[str, int]) -> int:
    by_number = {str(number): column for number, column in enumerate(charges.values(), 1)}
    known = {each.casefold(): column for each, column in charges.items()} | by_number
    if name.strip().casefold() not in known:
        remedy = suggest(name, charges) if charges else "Leave it out."
        raise InputError(f"--peak-kw {name}: no demand charge of that name applies in this period. {remedy}")
    return known[name.strip().casefold()]
