"""The report's sentences that depend on the numbers, in a plant manager's words."""

import numpy as np

from parkems.controllers.registry import AGENT, CONTROLLERS
from parkems.studies.comparison import REFERENCE
from parkems.studies.opening_charge import opening_charge_value
from parkems.studies.report import Report
from parkems.views.text import number

DESCRIPTIONS = {name: description for name, (_, description) in CONTROLLERS.items()}
DESCRIPTIONS[AGENT] = "A controller that learned from past data, by reinforcement learning."
TERMS = {
    "grid_cost": "Energy bought, less energy sold",
    "demand_charge": "Demand charge on the peak",
    "fixed_charge": "Fixed charges",
    "minimum_charge": "Top-up to the minimum bill",
    "reactive_charge": "Reactive power and the power factor",
    "coincident_charge": "Import at the grid's own peaks",
    "tax": "Taxes and other percentages",
    "other_bills": "Change in bills outside this period",
    "carbon_cost": "Carbon",
    "ageing_cost": "Battery wear",
    "dr_revenue": "Demand response (DR) payments",
}


def term(report: Report, key: str) -> str:
    periods = [each.period for each in report.featured.scenario.settings.tariff.all_demand]
    if key == "demand_charge" and periods not in ([], ["month"]):
        return "Demand charges on the peaks"
    return TERMS[key]


def headline(report: Report) -> str:
    name, total = report.featured.controller, report.total
    site = report.featured.scenario.site
    made_up = "On synthetic data" if site.synthetic else "With synthetic charging sessions"
    where = f"{made_up}, over {_days(report)}" if site.partly_synthetic else f"Over {_days(report)}"
    if name == REFERENCE:
        return f"{where}, the park without storage would have cost {_money(report, total.own_cents / 100)}."
    amount = _money(report, abs(total.saving_cents) / 100)
    if report.saving_pct is not None:
        amount += f" ({number(abs(report.saving_pct), 1)}%)"
    if not report.attainable:
        return (
            f"{where}, a plan with perfect knowledge of the future costs {amount} "
            f"{'less' if total.saving_cents >= 0 else 'more'} than the park without storage. "
            "This is a yardstick, not a saving that can be had."
        )
    if total.saving_cents == 0:
        return f"{where}, the {name} controller would have cost the same as the park without storage."
    if total.saving_cents < 0:
        return f"{where}, the {name} controller would have cost {amount} more than the park without storage."
    return f"{where}, the {name} controller would have saved {amount} against the park without storage."


def warnings(report: Report) -> list[str]:
    """What the saving was bought with. These stand right under the headline."""
    own, reference = report.featured.bill, report.comparison.reference.bill
    lines = []
    if own.ev_shortfall_kwh > reference.ev_shortfall_kwh + 0.05:
        lines.append(
            f"The EVs left {number(own.ev_shortfall_kwh, 1)} kWh short of the charge they need. "
            "The cost looks lower by the energy that they did not get."
        )
    if own.discomfort_c_h > reference.discomfort_c_h + 0.05:
        lines.append(
            f"The office was less comfortable: {number(own.discomfort_c_h, 1)} degree-hours outside the "
            f"comfort band, against {number(reference.discomfort_c_h, 1)} under a plain thermostat."
        )
    if own.dr_unearned >= 0.5:
        lines.append(
            f"Of the DR payments, {_money(report, own.dr_unearned)} comes from a baseline above that of the park "
            "without storage. Programmes forbid raising a baseline, so do not count on it."
        )
    if own.import_excess_kwh > 1e-3:
        lines.append(f"The park drew {number(own.import_excess_kwh, 1)} kWh beyond its import limit.")
    if better := report.better:
        lines.append(
            f"The {better.controller} controller did better: it cost "
            f"{_money(report, own.total_cost - better.bill.total_cost)} less than {report.featured.controller}."
        )
    return lines


def qualifications(report: Report) -> list[str]:
    """What the difference in cost does and does not mean."""
    own, settings = report.featured.bill, report.featured.scenario.settings
    lines = []
    steps, plain = report.featured.steps, report.comparison.reference.steps
    same = np.allclose(steps.hvac_kw, plain.hvac_kw) and np.allclose(steps.ev_kw, plain.ev_kw)
    if steps.ess_kw.any() and not same:
        lines.append(
            "The HVAC or the EV charging is run differently too, so the difference is not the battery's alone."
        )
    enrolment = report.enrolment_revenue
    if own.dr_revenue > 0 and enrolment >= 0.5:
        lines.append(
            f"With the battery idle, merely taking part in DR would have earned {_money(report, enrolment)}. "
            "Against a park that already takes part, the gain is smaller by that amount."
        )
    if own.dr_revenue > 0 and settings.dr.basis == "production":
        lines.append(
            "These DR rules count PV output as a response, so they pay for ordinary sunshine. "
            "Check them against the park's contract; the realistic preset settles on the meter."
        )
    scenario = report.featured.scenario
    over = steps.dr_response_kw > settings.dr.over_ratio * scenario.dr_target_kw[scenario.rows]
    if own.dr_revenue > 0 and settings.dr.over_response == "double" and not settings.dr.pay_table and over.any():
        lines.append(
            f"A response above {settings.dr.over_ratio:.0%} of the target is paid {settings.dr.over_factor:g} "
            "times over. The park's contract may cap it instead."
        )
    if not settings.tariff.all_demand:
        lines.append(
            "No demand charge is billed here. If the park pays one, mind the peak import: "
            f"{number(own.peak_import_kw, 0)} kW, against "
            f"{number(report.comparison.reference.bill.peak_import_kw, 0)} kW without storage."
        )
    used_kwh = (settings.ess.initial_soc - own.final_ess_soc) * settings.ess.capacity_kwh
    value = opening_charge_value(report.featured)
    priced = f"That energy is not paid for, and lowers the cost by about {_money(report, value)}."
    if settings.ess.enabled and abs(used_kwh) >= 0.5:
        lines.append(
            f"The battery ends with {number(abs(used_kwh), 0)} kWh {'less' if used_kwh > 0 else 'more'} "
            f"than it began with. {priced if value >= 0.005 else 'That energy is not priced.'}"
        )
    lines.append(
        "These are simulated operating costs for these days alone. They include battery wear, but not "
        "the investment, and other seasons will differ."
    )
    return lines


def _days(report: Report) -> str:
    scenario = report.featured.scenario
    days = int(scenario.site.day[scenario.stop - 1] - scenario.site.day[scenario.start]) + 1
    return "1 day" if days == 1 else f"{days} days"


def _money(report: Report, amount: float) -> str:
    return f"{number(amount, 0 if amount >= 100 else 2)} {report.featured.scenario.settings.site.currency}"
