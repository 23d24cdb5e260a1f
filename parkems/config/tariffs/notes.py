"""Which of a tariff's warnings are only remarks.

Tariff files and runs keep them as plain text, so those that parkems writes itself are known by their opening words.
Any other, such as the user's own, is always a warning.
"""

from parkems.config.tariff import Tariff
from parkems.notes import remark_if

# Each says how a rule was read, and moves a bill little.
HOW_IT_IS_READ = (
    "The record knows no holidays",
    "For its daily rates per kW, February",
    "One meter is billed.",
    "Its rest days are the site's",
    "From July 2026, the deep valleys",
)
ON_UNPRICED_EXPORTS = ("Exports earn nothing", 'Its rule "')
ON_EXPORTS = ("Its sell rates differ by tier.",)
ON_THE_THRESHOLD = ("It is unconfirmed whether the 10% off",)
ON_THE_MONTHS_PRICED = ("It has the prices of",)


def tariff_notes(tariff: Tariff, exports: bool = True, reaches_threshold: bool = True) -> list[str]:
    """Its warnings, each of its kind at a site that does so. Without a site, any of it may apply."""
    harmless: tuple[str, ...] = HOW_IT_IS_READ
    if not exports:
        harmless += ON_EXPORTS
    if not exports or tariff.export_price or tariff.rollover:
        harmless += ON_UNPRICED_EXPORTS
    if not reaches_threshold:
        harmless += ON_THE_THRESHOLD
    true = [note for note in tariff.warnings if not (tariff.export_price and note.startswith(ON_UNPRICED_EXPORTS[0]))]
    return [remark_if(note.startswith(harmless), note) for note in true]


def warns_of_its_dates(tariff: Tariff) -> bool:
    return any(note.startswith(ON_THE_MONTHS_PRICED) for note in tariff.warnings)
