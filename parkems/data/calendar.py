"""Working days, from the `holidays` package."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from parkems.arrays import Bools, Ints
from parkems.errors import InputError

if TYPE_CHECKING:
    from holidays import HolidayBase


def holiday_calendar(
    country: str, years: list[int], language: str | None = None, observed: bool = True
) -> "HolidayBase":
    """With `observed`, it also has the weekdays that stand in for holidays on a weekend."""
    import holidays  # slow to import, and a file with a working_day column does without it

    code, _, region = country.partition("-")
    code = code.upper()
    try:
        # Most regions are codes in capitals, but some are names, such as Augsburg.
        regions = holidays.country_holidays(code).subdivisions
        region = next((name for name in regions if name.casefold() == region.casefold()), region.upper())
        return holidays.country_holidays(code, subdiv=region or None, years=years, language=language, observed=observed)
    except NotImplementedError:
        raise InputError(
            f"site.country = {country}: no calendar is known for it. Use an ISO code such as CN or DE-BY, "
            "or give the site file a working_day column."
        ) from None


def working_days(day: Ints, country: str) -> tuple[Bools, tuple[str, ...]]:
    """Whether each day (counted from 1970) is worked, make-up days included, and any warnings."""
    unique, position = np.unique(day, return_inverse=True)
    dates: list[date] = unique.astype("datetime64[D]").tolist()
    years = sorted({each.year for each in dates})
    # A make-up day in late December is listed under the next year's holiday.
    calendar = holiday_calendar(country, [*years, years[-1] + 1])
    working = np.array([calendar.is_working_day(each) for each in dates])

    known = {year for year in years if calendar.start_year <= year <= calendar.end_year}
    if calendar.country in ("CN", "CHN"):
        # China announces make-up days for every year, so a year without any is not yet in the package.
        known &= {each.year for each in calendar.weekend_workdays}
    unknown = ", ".join(str(year) for year in years if year not in known)
    warning = (
        f"The holidays package does not know {calendar.country}'s holidays and make-up working days for {unknown}, so "
        "EV days and DR baselines may be wrong. Upgrade it, or give the site file a working_day column."
    )
    return working[position], (warning,) if unknown else ()
