"""Amounts of money that were given in one currency, and that a later layer of settings labels with another."""

from operator import attrgetter

from parkems.config import Settings, load_settings
from parkems.config.loading import Layer, from_layers, given_keys
from parkems.data.site import Site
from parkems.errors import InputError
from parkems.learning.runs import Run
from parkems.model.billing.warnings import CHINESE_CURRENCY

_AMOUNTS = (
    "ess.price_per_kwh", "ev.price_per_kwh", "carbon.price_per_kg", "penalty.discomfort_per_c_h",
    "penalty.ev_shortfall_per_kwh", "dr.price_per_kwh", "dr.price_per_kw_month", "finance.price_per_kw",
    "finance.fixed_cost",
)  # fmt: skip
_CURRENCY_KEYS = {"site.currency", "tariff.currency"}


def relabelled_notes(run: Run | None, settings: Settings, layers: list[Layer], site: Site | None = None) -> list[str]:
    """One for the run, and one for each layer that states a currency, if any of its amounts is still in use."""
    notes = []
    if run and not _same(currency := run.record.settings.site.currency, settings.site.currency):
        kept = _own_amounts(settings, given_keys(layers))
        columns = _price_columns(site) if site and run.is_of(site) else []
        notes += _note(f"the run {run.name}", currency, settings, [*kept.values(), *columns])
    for count, (origin, _) in enumerate(layers[:-1], 1):
        given, later = given_keys(layers[count - 1 : count]), given_keys(layers[count:])
        if given & _CURRENCY_KEYS and later & _CURRENCY_KEYS and (stated := _stated_currency(layers[:count])):
            kept = {key: text for key, text in _own_amounts(settings, later).items() if key in given}
            notes += [] if _same(stated, settings.site.currency) else _note(origin, stated, settings, [*kept.values()])
    return notes


def _stated_currency(layers: list[Layer]) -> str | None:
    try:
        settings = from_layers(layers)
    except InputError:  # they are valid only together with the later layers
        return None
    return settings.site.currency if "site.currency" in given_keys(layers) else settings.tariff.currency


def _own_amounts(settings: Settings, replaced: set[str]) -> dict[str, str]:
    """In words, by key. The defaults, and a tariff that names its currency, have warnings of their own."""
    defaults = load_settings(settings.preset)
    values = {key: attrgetter(key)(settings) for key in _AMOUNTS if key not in replaced}
    found = {key: f"{key} = {value:g}" for key, value in values.items() if value and value != attrgetter(key)(defaults)}
    if "tariff.energy" not in replaced and settings.tariff != defaults.tariff and not settings.tariff.currency:
        found["tariff.energy"] = "the tariff's prices"
    return found


def _price_columns(site: Site) -> list[str]:
    columns = {"price": site.price, "export_price": site.export_price, "dr_price": site.dr_price}
    given = [name for name, values in columns.items() if values is not None and values.any()]
    return [] if site.synthetic else [f"the {name} column of {site.name}" for name in given]


def _note(origin: str, currency: str, settings: Settings, amounts: list[str]) -> list[str]:
    now = settings.site.currency
    note = (
        f"Costs are labelled {now}, but these amounts of {origin} are in {currency} and are not converted: "
        f"{', '.join(amounts)}. Give them in {now}."
    )
    return [note] if amounts else []


def _same(one: str, other: str) -> bool:
    names = {one.upper(), other.upper()}
    return len(names) == 1 or names <= set(CHINESE_CURRENCY)
