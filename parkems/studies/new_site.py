"""The first settings of a real site."""

import os
from pathlib import Path

from parkems.config import load_settings
from parkems.config.tariffs import bundled_names
from parkems.config.template import site_template
from parkems.model.billing.warnings import CHINESE_CURRENCY


def new_site(tariff: str, folder: Path) -> tuple[str, list[str]]:
    """The text of a settings file in `folder`, and what the user has yet to set in it."""
    settings = load_settings("realistic", tariff=tariff)
    rates, currency, ess = settings.tariff, settings.site.currency, settings.ess
    notes = [f"The battery is the paper's, {ess.capacity_kwh:g} kWh and {ess.rated_kw:g} kW. Give yours under [ess]."]
    if rates.currency is None:
        notes.append(
            f"{tariff} names no currency, so costs are labelled {currency}. Set site.currency if that is wrong."
        )
    if currency.upper() not in CHINESE_CURRENCY:
        notes += [
            f"These are still in RMB, and no exchange rate is applied: ess.price_per_kwh = {ess.price_per_kwh:g}, "
            f"which sets the cost of wear, and carbon.price_per_kg = {settings.carbon.price_per_kg:g}. Give both in "
            f"{currency}; so too ev.price_per_kwh and [penalty] if you switch the EVs or the HVAC on.",
            "site.timezone, site.country and carbon.intensity_kg_per_kwh are still those of Fujian. Set your own.",
        ]
    if any(rule.per_kva for rule in rates.fixed) or (rates.threshold and rates.threshold.per == "kva"):
        notes.append("The tariff depends on the transformer's size. Set site.transformer_kva.")
    if columns := sorted({rule.column for rule in rates.energy if rule.column}):
        notes.append(
            f"The tariff bills by the site file's {' and '.join(columns)} column, which the sample lacks. "
            "Make your own file with `parkems import --price FILE`."
        )
    return site_template(tariff if tariff.lower() in bundled_names() else _seen_from(folder, tariff), currency), notes


def _seen_from(folder: Path, file: str) -> str:
    """A settings file finds what it names from its own folder."""
    path = Path(file).parent.resolve() / Path(file).name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
