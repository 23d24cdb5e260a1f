"""The sentences and tables that the page and the workbook share. `_` translates."""

from typing import NamedTuple

from parkems.config import load_settings
from parkems.data.stamps import format_day
from parkems.studies.catalogue import tariff_title
from parkems.studies.decision import Decision, Lever
from parkems.studies.sizing.controls import Control
from parkems.studies.sizing.sensitivity import Swing
from parkems.views.decision.language import Language, message
from parkems.views.text import NO_VALUE, number

VERDICTS = {
    "buy": message("Buy a battery of {size}."),
    "buy_if": message("A battery of {size} pays, if the assumptions hold."),
    "do_not_buy": message("Do not buy a battery at these prices."),
    "undecided": message("No decision can be made yet."),
}
CONTROLS = {
    "timetable": message("A fixed timetable with a cap on import"),
    "mpc_following": message("Predictive control (MPC), with a battery that follows the meter"),
    "mpc_not_following": message(
        "Predictive control (MPC), with a battery that cannot follow the meter, and is {minutes} minutes late"
    ),
    "optimum": message("Perfect foresight, which no site can have"),
    "other": message("The controller {controller}"),
}
FACTORS = {
    "Price spread": message("Price spread"),
    "Energy price": message("Energy price"),
    "Demand rate": message("Demand rate"),
    "DR pay": message("DR pay"),
    "Capital": message("Capital"),
    "Yearly fade": message("Yearly fade"),
    "Discount rate": message("Discount rate"),
}
CHARGES = {
    "grid_cost": message("Energy charge"),
    "demand_charge": message("Demand charge"),
    "fixed_charge": message("Fixed and capacity charges"),
    "minimum_charge": message("Top-up to the minimum bill"),
    "reactive_charge": message("Reactive power and power factor"),
    "coincident_charge": message("Charge on the grid's own peaks"),
    "tax": message("Taxes on the bill"),
}
SAVING_STEPS = {
    "bills": message("Saved on these bills"),
    "scaled_to_a_year": message("Scaling to 365 days"),
    "dr": message("Demand response pay"),
    "old_peaks": message("Earlier peaks, which are billed in the first year only"),
    "rest": message("Charge left in the battery, vehicles' wear, and bills outside the period"),
}
ACCOUNTS = {
    "saving": message("Yearly saving"),
    "host": message("Host's share"),
    "tax_credit": message("Tax credit"),
    "residual": message("Residual value"),
    "upkeep": message("Upkeep"),
    "replacement": message("New cells"),
    "vat": message("VAT"),
    "surtax": message("Surtax"),
    "income_tax": message("Income tax"),
}


class Table(NamedTuple):
    """A row is a name, and then amounts of money or texts."""

    head: list[str]
    rows: list[list[str | float]]
    total: list[str | float] | None = None


def size_name(decision: Decision) -> str:
    return f"{decision.size.rated_kw:,.10g} kW / {decision.size.capacity_kwh:,.10g} kWh"


def verdict(_: Language, decision: Decision) -> str:
    text = _(VERDICTS[decision.verdict], size=size_name(decision))
    has_one = decision.sizing.scenario.site.ess_kw is not None
    return _("If the site had no battery: {verdict}", verdict=text) if has_one else text


def reasons(_: Language, decision: Decision) -> list[str]:
    """What stands right under the verdict."""
    size, sizing, lines = decision.size, decision.sizing, []
    values = {"size": size_name(decision), "capital": _.money(size.capital_cost), "npv": _.money(abs(size.npv))}
    values |= {"saving": _.money(size.yearly_saving), "years": f"{round(size.accounts[-1]['year'], 1):g}"}
    if size.npv > 0:
        text = message(
            "It costs {capital} and saves {saving} a year. Over {years} years it gains {npv} in today's money."
        )
    else:
        text = message(
            "A battery of {size} would cost {capital} and save {saving} a year. "
            "Over {years} years it would lose {npv} in today's money."
        )
    lines.append(_(text, **values))
    if size.tariff != sizing.tariff_without_ess:
        tariff = _.note(tariff_title(sizing.scenario.settings))
        lines.append(_("That needs a change of tariff, to {tariff}.", tariff=tariff))
    if not sizing.searched:
        lines.append(_("Only the sizes that were asked for were tried, and another may do better."))
    if sizing.unbounded:
        lines.append(_("The gain still grows at the largest size considered, so some price or limit is likely wrong."))
    if sizing.extrapolated:
        lines.append(
            _("The year is scaled up from {days} days of data. Check it on a whole year.", days=f"{sizing.days:.0f}")
        )
    return lines


def control_name(_: Language, decision: Decision, control: Control) -> str:
    return _(CONTROLS[control.kind], controller=control.controller, minutes=decision.sizing.scenario.interval_s // 60)


def lever(_: Language, decision: Decision, each: Lever) -> str:
    if isinstance(each.cause, Swing):
        change = _("{factor} at {setting}", factor=_(FACTORS[each.cause.factor]), setting=each.setting)
    else:
        change = control_name(_, decision, each.cause)
    values = {"change": change, "npv": _.money(each.npv)}
    if (each.npv > 0) == (decision.size.npv > 0):
        return _("{change}: the net present value becomes {npv}.", **values)
    if each.npv > 0:
        return _("{change}: the net present value becomes {npv}, and the battery pays.", **values)
    return _("{change}: the net present value becomes {npv}, and the battery no longer pays.", **values)


def break_even(_: Language, decision: Decision) -> str:
    price, own = decision.size.break_even_price_per_kwh, decision.settings.ess.price_per_kwh
    if price is None:
        return "" if decision.size.npv > 0 else _("It would not pay even if the cells were free.")
    return _(
        "It breaks even at a battery price of {price} per kWh, against the {own} assumed.",
        price=_.money(price),
        own=_.money(own),
    )


def percent(rate: float | None) -> str:
    return NO_VALUE if rate is None else f"{number(100 * rate, 1)}%"


def payback(_: Language, decision: Decision, years: float | None) -> str:
    if years is None or years > decision.size.accounts[-1]["year"]:
        return _("Not within its life")
    return _("{years} years", years=number(years, 1))


def carbon(_: Language, decision: Decision) -> str:
    before_kg, after_kg = decision.yearly_carbon_kg
    text = _(
        "Carbon is not in the bill or the saving. At {factor} kg per kWh imported, the site emits {before} t of CO₂ a "
        "year without the battery and {after} t with it.",
        factor=f"{decision.settings.carbon.intensity_kg_per_kwh:g}",
        before=number(before_kg / 1000, 1),
        after=number(after_kg / 1000, 1),
    )
    if (
        decision.settings.carbon.intensity_kg_per_kwh
        == load_settings(decision.settings.preset).carbon.intensity_kg_per_kwh
    ):
        text += " " + _("That factor is the default, for Fujian. Your own grid's may differ.")
    if not decision.carbon_price_per_kg:
        return text
    worth = _.money((before_kg - after_kg) * decision.carbon_price_per_kg)
    return f"{text} " + _("At the carbon price in the settings, the change is worth {worth} a year.", worth=worth)


def charges_table(_: Language, decision: Decision) -> Table:
    rows = {_(CHARGES[term]): amounts for term, amounts in decision.charges.items()}
    return before_and_after(_, _("Charge"), rows)


def months_table(_: Language, decision: Decision) -> Table:
    return before_and_after(_, _("Month"), {one.month: (one.total, other.total) for one, other in decision.months})


def saving_table(_: Language, decision: Decision) -> Table | None:
    """None where the bills' saving is the yearly saving."""
    steps = {key: amount for key, amount in decision.saving_steps.items() if key == "bills" or abs(amount) >= 0.5}
    rows: list[list[str | float]] = [[_(SAVING_STEPS[key]), amount] for key, amount in steps.items()]
    total: list[str | float] = [_("Yearly saving"), decision.size.yearly_saving]
    return Table([_("From the bills to the yearly saving"), _.money_unit], rows, total) if len(rows) > 1 else None


def controls_table(_: Language, decision: Decision) -> Table:
    """Each kind wears the cells at its own pace, and may find another tariff cheapest."""
    rows: list[list[str | float]] = []
    for each in decision.sizing.controls:
        name, size = control_name(_, decision, each), each.size
        name = _("{control} (assumed here)", control=name) if each.is_headline else name
        cells = (size.yearly_saving, size.npv, percent(size.irr), number(size.life_years, 1))
        rows.append([name, *cells, *filter(None, [size.tariff])])
    head = [
        _("Kind of control"),
        _("Yearly saving"),
        _("Net present value"),
        _("IRR"),
        _("Life, in years"),
        _("Tariff"),
    ]
    return Table(head[: len(rows[0])], rows)


def swings_table(_: Language, decision: Decision) -> Table:
    rows: list[list[str | float]] = [
        [_(FACTORS[each.factor]), each.low, each.npv_low, each.high, each.npv_high]
        for each in decision.sizing.sensitivity
    ]
    return Table([_("Assumption"), _("Lower"), _("Net present value"), _("Higher"), _("Net present value")], rows)


def sizes_table(_: Language, decision: Decision) -> Table | None:
    rows: list[list[str | float]] = [
        [f"{x.rated_kw:,.10g} kW / {x.capacity_kwh:,.10g} kWh", x.capital_cost, x.yearly_saving, x.npv, percent(x.irr)]
        for x in decision.sizing.sizes
    ]
    head = [_("Size"), _("Capital"), _("Yearly saving"), _("Net present value"), _("IRR")]
    return Table(head, rows) if len(rows) > 1 else None


def timetable_table(_: Language, decision: Decision) -> Table | None:
    days = {"working": _("Working days"), "other": _("Other days")}
    rows: list[list[str | float]] = [
        [days[kind], f"{start}–{end}", _("Charge the battery") if kw > 0 else _("Discharge"), f"{abs(kw):,.10g}"]
        for kind, start, end, kw in (decision.timetable.table.spans() if decision.timetable else ())
    ]
    return Table([_("Days"), _("Hours"), _("Battery"), "kW"], rows) if rows else None


def timetable_lines(_: Language, decision: Decision) -> list[str]:
    if (found := decision.timetable) is None:
        return []
    month = format_day(found.scenario.site.day[found.scenario.start])[:7]
    lines = [_("For {month}, fitted to the last four weeks of data. Make a new one each month.", month=month)]
    if found.cap_kw is not None:
        cap = f"{found.cap_kw:,.10g}"
        lines.append(_("Cap the import at {cap} kW: to hold that, the battery charges less or discharges.", cap=cap))
    return [*lines, _("The battery never exports, and idles outside these hours.")]


def basis(_: Language, decision: Decision) -> dict[str, str]:
    """What was simulated."""
    scenario, ess = decision.sizing.scenario, decision.settings.ess
    site, window = scenario.site, scenario.window
    before, after = (_.note(tariff_title(each.scenario.settings)) for each in (decision.before, decision.after))
    if decision.size.tariff != decision.sizing.tariff_without_ess:
        after = _("{after} with the battery, and {before} without: each is the cheapest.", after=after, before=before)
    facts = {
        _("Data"): _(
            "{name}, {first} to {last}, in {minutes}-minute steps, on the clock of {zone}",
            name=site.name,
            first=window.first,
            last=window.last,
            minutes=site.step_s // 60,
            zone=site.timezone,
        ),
        _("Tariff"): after,
        _("Control"): control_name(_, decision, decision.control),
        _("Battery"): _(
            "{round_trip} round trip, {usable} of the capacity usable, {cycles} full cycles a year",
            round_trip=percent(ess.charge_efficiency * ess.discharge_efficiency),
            usable=percent(ess.soc_max - ess.soc_min),
            cycles=number(decision.size.yearly_cycles, 0),
        ),
        _("Method"): _(
            "The period is simulated step by step, with and without the battery. Each later year is taken to have the "
            "same load and tariff. The battery's wear counts once, as its capital and its life."
        ),
    }
    if kva := decision.settings.site.transformer_kva:
        facts[_("Transformer")] = f"{kva:,.10g} kVA"
    return facts


def synthetic(_: Language, decision: Decision) -> str:
    site = decision.sizing.scenario.site
    return _("The data is synthetic, in whole or in part, so no figure describes a real site.") * site.partly_synthetic


def before_and_after(_: Language, title: str, amounts: dict[str, tuple[float, float]]) -> Table:
    before, after = (sum(each[side] for each in amounts.values()) for side in (0, 1))
    rows: list[list[str | float]] = [[name, one, other, one - other] for name, (one, other) in amounts.items()]
    head = [title, _("Without the battery"), _("With the battery"), _("Saving")]
    return Table(head, rows, [_("Total"), before, after, before - after])
