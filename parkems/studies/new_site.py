"""The first settings of a real site."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from parkems.config import load_settings
from parkems.config.countries import Country, countries
from parkems.config.loading import from_layers
from parkems.config.tariff import Tariff
from parkems.config.tariffs import bundled_names
from parkems.data.calendar import holiday_calendar
from parkems.errors import InputError
from parkems.model.billing.warnings import CHINESE_CURRENCY
from parkems.notes import Remark

COUNTRY, CURRENCY, TIMEZONE = "site.country", "site.currency", "site.timezone"
TRANSFORMER, PRICE = "site.transformer_kva", "ess.price_per_kwh"
# What the user may give, in the order in which each can be guessed from those before.
FACTS = (COUNTRY, CURRENCY, TIMEZONE, TRANSFORMER, PRICE)
# A bill has no carbon price.
_ALWAYS = {"carbon.price_per_kg": 0, "hvac.enabled": False, "ev.enabled": False}
# What holds for as long as a fact is missing.
_MEANWHILE = {
    COUNTRY: "the holidays are China's",
    CURRENCY: "costs are labelled RMB",
    TIMEZONE: "times are read in Asia/Shanghai, so set it before you import",
    TRANSFORMER: "the charges that depend on the transformer's size cannot be billed",
    PRICE: "the battery costs 800 a kWh, a figure that is still in RMB",
}


@dataclass(frozen=True)
class NewSite:
    tariff: str
    """Its name or its file."""
    rates: Tariff
    given: dict[str, Any]
    """Those of FACTS that the user gave."""

    @classmethod
    def on(cls, tariff: str) -> Self:
        return cls(tariff, load_settings("realistic", tariff=tariff).tariff, {})

    def told(self, facts: Mapping[str, Any], origin: str = "--set") -> Self:
        """With these facts, each checked as a setting."""
        if others := [key for key in facts if key not in FACTS]:
            raise InputError(
                f"{origin} {others[0]}: init takes only {', '.join(FACTS)}. Put any other into the file afterwards."
            )
        settings = from_layers([(origin, facts)])
        if COUNTRY in facts:
            holiday_calendar(settings.site.country, [])
        return replace(self, given=self.given | {key: attrgetter(key)(settings) for key in facts})

    @property
    def country(self) -> str | None:
        if COUNTRY in self.given:
            return str(self.given[COUNTRY]).upper()
        if self.tariff.lower() == "germany":  # the euro alone does not tell
            return "DE"
        return {"RMB": "CN", "USD": "US"}.get(_plain(self.rates.currency))

    @property
    def currency(self) -> str | None:
        # A URDB record from abroad names none.
        named = self.rates.currency if self.rates.currency != "local currency" else None
        return self.given.get(CURRENCY) or named or (self._usual.currency if self._usual else None)

    @property
    def typical(self) -> Country | None:
        """The country's figures, if they are in the site's currency."""
        return self._usual if self._usual and self._usual.currency == _plain(self.currency) else None

    @property
    def _usual(self) -> Country | None:
        return countries().get((self.country or "").partition("-")[0])

    def needs(self, key: str) -> bool:
        """Whether this one of FACTS matters at this site."""
        rates = self.rates
        by_kva = any(rule.per_kva for rule in rates.fixed) or bool(rates.threshold and rates.threshold.per == "kva")
        return key != TRANSFORMER or by_kva

    def chosen(self) -> dict[str, Any]:
        """Every setting to write, but for the tariff."""
        typical = {key: each.value for key, each in self.typical.typical.items()} if self.typical else {}
        guessed = {TIMEZONE: self._usual.timezone} if self._usual else {}
        values = _ALWAYS | typical | guessed | self.given | {COUNTRY: self.country, CURRENCY: self.currency}
        return {key: value for key, value in values.items() if value is not None}

    def tariff_from(self, folder: Path) -> str:
        """A settings file finds what it names from its own folder."""
        if self.tariff.lower() in bundled_names():
            return self.tariff
        path = Path(self.tariff).parent.resolve() / Path(self.tariff).name
        try:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    def notes(self, config: Path) -> list[str]:
        """What the user has yet to set in that file."""
        chosen, notes = self.chosen(), list[str]()
        if missing := [key for key in FACTS if self.needs(key) and key not in chosen]:
            notes.append(
                f"Set {', '.join(missing)} in {config}. Until then, {'; '.join(_MEANWHILE[key] for key in missing)}."
            )
        if self.typical is None:
            notes.append(
                "No typical costs are known for this country and currency. "
                f"Fill in [finance] in {config} from a quote: the life, the upkeep and the discount rate."
            )
        if columns := sorted({rule.column for rule in self.rates.energy if rule.column}):
            notes.append(
                f"The tariff bills by the site file's {' and '.join(columns)} column, which the sample lacks. "
                "Make your own file with `parkems import --price FILE`."
            )
        if not (self.country or "").startswith("CN"):
            notes.append(Remark("carbon.intensity_kg_per_kwh is still Fujian's. It sets the emissions, and no cost."))
        return notes


def _plain(currency: str | None) -> str:
    name = (currency or "").upper()
    return "RMB" if name in CHINESE_CURRENCY else name
