"""What `parkems init` asks in a terminal."""

import sys

from parkems.cli.output import printable, show
from parkems.errors import InputError
from parkems.studies.new_site import COUNTRY, CURRENCY, FACTS, PRICE, TIMEZONE, TRANSFORMER, NewSite

_QUESTIONS = {
    COUNTRY: "Country, as an ISO code such as DE",
    CURRENCY: "Currency of the tariff, such as EUR",
    TIMEZONE: "Time zone, such as America/Los_Angeles",
    TRANSFORMER: "Transformer size in kVA",
    PRICE: "Battery price per kWh",
}


def in_a_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def asked(site: NewSite) -> NewSite:
    """With the answers. What --set gave is not asked, nor a country or a currency that the tariff tells."""
    for key in FACTS:
        is_known = key in site.given or (key in (COUNTRY, CURRENCY) and key in site.chosen())
        if site.needs(key) and not is_known:
            site = _answered(site, key)
    return site


def _answered(site: NewSite, key: str) -> NewSite:
    chosen, question = site.chosen(), _QUESTIONS[key]
    if key == PRICE:
        question += f", in {site.currency}" * bool(site.currency)
        if "finance.price_per_kw" in chosen:
            question += (
                f", on top of {chosen['finance.price_per_kw']:,} per kW and {chosen['finance.fixed_cost']:,} fixed"
            )
    question = printable(f"{question} [{chosen.get(key, 'Enter to set it later')}]: ")
    while answer := input(question).strip():
        try:
            return site.told({key: answer}, "Your answer")
        except InputError as error:
            show(str(error))
    return site
