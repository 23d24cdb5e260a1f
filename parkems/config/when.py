"""When a charge or a comfort band applies, on the site's wall clock."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from parkems.config.section import Section

Month = Annotated[int, Field(ge=1, le=12)]
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DayKind = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun", "weekday", "weekend", "working", "rest", "holiday"]
Observed = Literal["calendar", "sunday_to_monday", "weekend_to_monday", "never"]
DAY_MIN = 1440


def span_minutes(text: str) -> tuple[int, int]:
    """`08:00-11:30` as minutes after midnight. The end is before the start where it runs over midnight."""
    clock = r"(\d{1,2})(?::([0-5]\d))?"
    match = re.fullmatch(rf"{clock}\s*[-–]\s*{clock}", text.strip())
    if match:
        start, end = (int(match[at]) * 60 + int(match[at + 1] or 0) for at in (1, 3))
        if start < DAY_MIN and end <= DAY_MIN and start != end:
            return start, end
    raise ValueError(f'{text[:30]} is not a span of the clock; write it like "08:00-11:30" or "22:00-06:00"')


class When(Section):
    """All that is given must hold. `days`, `holidays` and `dates` together list the days that count."""

    from_date: date | None = None
    """First day."""
    to_date: date | None = None
    """Last day, included."""
    months: tuple[Month, ...] | None = Field(None, min_length=1)
    """From 1 to 12."""
    days: tuple[DayKind, ...] = ()
    """Days of the week; weekday or weekend; working or rest, by the site's calendar; or any public holiday."""
    holidays: tuple[Annotated[str, Field(min_length=2)], ...] = ()
    """Public holidays of site.country, each by its name, or else by a part of it."""
    whole_break: bool = False
    """A holiday stands for the whole run of rest days that it lies in."""
    first_days: int | None = Field(None, ge=1, le=31)
    """Only so many days from the start of each holiday."""
    dates: tuple[date, ...] = ()
    """Listed days."""
    except_holidays: tuple[Annotated[str, Field(min_length=2)], ...] = ()
    """Holidays that never count."""
    observed: Observed = "calendar"
    """Which weekday also counts when a holiday falls on a weekend. By default, that of the country's calendar."""
    except_dates: tuple[date, ...] = ()
    """Days that never count."""
    hours: tuple[str, ...] | None = Field(None, min_length=1)
    """Spans of the clock, such as "08:00-11:30"."""

    @field_validator("months", "days", "holidays", "dates", "except_holidays", "except_dates", "hours", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | date) else value

    @field_validator("hours")
    @classmethod
    def _are_spans(cls, hours: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for text in hours or ():
            span_minutes(text)
        return hours

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.from_date and self.to_date and self.from_date > self.to_date:
            raise ValueError("from_date must not be after to_date")
        if (self.whole_break or self.first_days) and not (self.holidays or "holiday" in self.days):
            raise ValueError('whole_break and first_days need holidays, or "holiday" among the days')
        if self.observed != "calendar" and not (self.holidays or self.except_holidays or "holiday" in self.days):
            raise ValueError('observed needs holidays, except_holidays, or "holiday" among the days')
        if self.observed != "calendar" and self.whole_break:
            raise ValueError("whole_break follows the country's calendar; leave out either it or observed")
        return self


# Any of several. None at all means always.
Whens = Annotated[tuple[When, ...], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)]
