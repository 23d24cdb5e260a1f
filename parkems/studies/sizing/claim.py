"""What a saving that someone has promised would be worth."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from parkems.config import Settings
from parkems.errors import InputError
from parkems.notes import Remark
from parkems.studies.sizing.finance import Investment
from parkems.studies.sizing.notes import finance_notes
from parkems.studies.sizing.search import LARGEST
from parkems.studies.sizing.sensitivity import Swing, swings
from parkems.studies.sizing.sizes import checked
from parkems.studies.sizing.trials import with_size


@dataclass(frozen=True, eq=False)
class Claim:
    settings: Settings
    investment: Investment
    notes: tuple[str, ...]

    @property
    def sensitivity(self) -> list[Swing]:
        return swings(self.settings.finance, self.investment)

    def rows(self) -> list[dict[str, Any]]:
        return [self.investment.row()]

    def to_dict(self) -> dict[str, Any]:
        result, currency = asdict(self.investment), self.settings.site.currency
        best = result if self.investment.npv > 0 else None
        return (
            {"controller": None, "results": [result], "best": best}
            | {"sensitivity": [each._asdict() for each in self.sensitivity]}
            | {"currency": currency, "notes": list(self.notes)}
        )


def check_saving(
    settings: Settings, saving: float, capacity_kwh: float | None = None, rated_kw: float | None = None
) -> Claim:
    """The cash flow of this first year's saving, by default for the size in [ess]. Nothing is simulated."""
    if not math.isfinite(saving) or not 0 <= saving <= 1e12:
        raise InputError(f"--saving {saving:g}: give the first year's saving as an amount from 0 to 1e12.")
    ess, finance = settings.ess, settings.finance
    [kwh] = checked("--capacity-kwh", [ess.capacity_kwh if capacity_kwh is None else capacity_kwh], LARGEST[0])
    [kw] = checked("--rated-kw", [ess.rated_kw if rated_kw is None else rated_kw], LARGEST[1])
    settings = with_size(settings, (kwh, kw))
    investment = Investment.of(settings, saving, finance.calendar_life_years)
    notes = finance_notes(finance, [investment])
    if finance.cycle_limit is not None:
        notes.append(
            Remark("finance.cycle_limit does not apply, as no cycles are simulated. Set finance.calendar_life_years.")
        )
    return Claim(settings, investment, tuple(notes))
