"""A URDB record as a tariff. Each field is billed, named in a warning, or known to change no bill."""

import re
from pathlib import Path
from typing import Any

from parkems.config.tariffs.urdb.charges import Table, demand_rules, energy_rules, fuel_rules, reactive_rules
from parkems.config.tariffs.urdb.record import Record, plain_text

# Who published the rate, and who may take it.
_DESCRIPTIVE = re.compile(
    r"uri|revisions|approved|isdefault|eiaid|super[sc]ede[sd]|sector|source(parent)?|phasewiring|demandunits"
    r"|(peakkw(capacity|husage)|energy|demand)(min|max|hist|history)|(min|max)(demand|energy)|(service)?voltage.*"
    r"|service(min|max)|.*labels|latestupdate|coincidentrate(units?|schedule)"
)
_REMARKS = ("description", "basicinformationcomments", "energycomments", "demandcomments")
_TELLING = ("minimum", "ratchet", "power factor", "discount", "credit", "surcharge", "rider", "critical peak", "cannot")


def read_urdb(path: Path) -> dict[str, Any]:
    record = Record(path)
    energy, demand = energy_rules(record), demand_rules(record)
    fixed = _amounts(record, "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge", "customer charge")
    if not (energy or demand or fixed):
        raise record.refuse("it has no energy, demand or fixed charge, as when it is downloaded without detail=full")
    if not energy:
        record.warn("It has no energy rates, so energy is billed at 0.")
    _warn_of_exports(record, any(rule.get("direction") for rule in energy))
    if any(rule.get("tiers_per") == "kw" for rule in energy) and any("ratchet_share" in rule for rule in demand):
        record.warn("Its tiers in kWh per kW use the month's measured peak, not the ratchet.")
    keys = _description(record) | {
        "energy": (energy or [{"price": 0.0}]) + fuel_rules(record),
        "demand": demand,
        "fixed": fixed,
        "minimum": _minimum(record),
        "reactive": reactive_rules(record),
    }
    _warn_of_the_rest(record)
    return keys | {"warnings": record.warnings}


def _description(record: Record) -> Table:
    american = record.text("country").upper() in ("", "USA", "US")
    currency = record.text("currency")[:20] or ("USD" if american else "local currency")
    if currency == "local currency":
        record.warn("It is from outside the USA and names no currency. Set site.currency.")
    title = ", ".join(filter(None, (record.text("utility")[:100], record.text("name")[:190])))
    source = f"OpenEI's Utility Rate Database, record {record.text('label')[:60] or 'without a label'}."
    least_kw, most_kw = (record.text(f"peakkwcapacity{end}")[:20].removesuffix(".0") for end in ("min", "max"))
    if least_kw or most_kw:
        unit = record.text("demandunits")[:20] or "kW"
        source += f" For peaks{f' from {least_kw}' * bool(least_kw)}{f' up to {most_kw}' * bool(most_kw)} {unit}."
    return {
        "name": title or record.path.stem[:300],
        "currency": currency,
        "source": source,
        "valid_from": record.day("startdate"),
        "valid_to": record.day("enddate"),
    }


def _amounts(record: Record, key: str, unit_key: str, older_key: str, name: str) -> list[Table]:
    amount, unit, monthly = record.number(key), record.text(unit_key).lower(), record.number(older_key)
    if not amount:
        return [{"name": name, "amount": monthly, "period": "month"}] if monthly else []
    period = (unit or "month").rpartition("/")[2].strip()
    if period not in ("day", "month", "year") or unit.count("/") > 1:
        raise record.refuse(f"{unit_key} is {unit[:30]}, but must be $/day, $/month or $/year")
    if monthly and (monthly, "month") != (amount, period):
        record.warn(f"It has both {key} and {older_key}. Only the first is billed.")
    return [{"name": name, "amount": amount, "period": period}]


def _minimum(record: Record) -> list[Table]:
    rules = _amounts(record, "mincharge", "minchargeunits", "minmonthlycharge", "minimum bill")
    for amount in filter(
        None, (record.number("annualmincharge"), *(r["amount"] for r in rules if r["period"] == "year"))
    ):
        record.warn(f"Its minimum of {amount:,.2f} a year is not billed. Compare it with the year's total.")
    if any(rule["amount"] < 0 for rule in rules):
        record.warn("Its negative minimum charge is not billed.")
    return [rule for rule in rules if rule["period"] != "year" and rule["amount"] > 0]


def _warn_of_exports(record: Record, has_sell_rates: bool) -> None:
    rule = record.text("dgrules")[:60]
    if record.text("usenetmetering").lower() in ("true", "1"):
        rule = rule or "Net Metering"
    paid = "are paid its sell rates, step by step" if has_sell_rates else "earn nothing, since it has no sell rate"
    if rule and (rule.lower() != "net billing instantaneous" or not has_sell_rates):
        # The record says what a site may enrol in, and gives neither the true-up's month nor its price.
        advice = f'tariff.rollover = {{of = "{"money" if has_sell_rates else "kwh"}"}}, with your true-up'
        if not (has_sell_rates or "meter" in rule.lower()):
            advice = "tariff.export_price"
        record.warn(f'Its rule "{rule}" holds for enrolled sites. Unless you set {advice}, exports {paid}.')


def _warn_of_the_rest(record: Record) -> None:
    if rates := [tier.rate for period in record.periods("coincidentratestructure") for tier in period if tier.rate]:
        record.warn(
            f"Its coincident demand charge of {rates[0]:g} per kW is not billed: the record does not say when the grid "
            "peaked. Give it under tariff.coincident, with peak_ends or the paper bill's tag_kw."
        )
    if amount := record.number("fixedchargeeaaddl"):
        record.warn(f"One meter is billed. Each further one costs {amount:,.2f}.")
    if (service := record.text("servicetype").lower()) in ("delivery", "energy"):
        missing = "the supplier's price" if service == "delivery" else "the delivery charges"
        record.warn(f"It covers {service} only. Add {missing} to get the whole bill.")
    terms = [term for kind in ("energy", "demand", "fixed") for term in _terms(record.take(f"{kind}attrs"))]
    if terms:
        record.warn(f"Its further terms are not billed: {'; '.join(terms)[:400]}.")
    remarks = " ".join(record.text(key) for key in _REMARKS).lower()
    if words := [word for word in _TELLING if word in remarks]:
        record.warn(f"Its comments, which are not billed, speak of: {', '.join(words)}. Read them.")
    if unknown := sorted(key[:40] for key in record.unread if not _DESCRIPTIVE.fullmatch(key)):
        record.warn(f"These fields are unknown and not billed: {', '.join(unknown[:20])}.")


def _terms(attributes: Any) -> list[str]:
    """Free pairs of a name and a value. Those that only give periods a name are left out."""
    pairs: list[tuple[Any, Any]] = []
    for each in attributes if isinstance(attributes, list) else filter(None, [attributes]):
        if isinstance(each, dict):
            pairs += [(each["key"], each.get("val"))] if "key" in each else each.items()
        else:
            pairs.append(("note", each))
    return [f"{plain_text(key)} = {plain_text(value)}" for key, value in pairs[:50] if not str(key).startswith("TOU-")]
