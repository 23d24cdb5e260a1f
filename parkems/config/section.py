"""The base of every settings section."""

import re
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

_MINUTES = re.compile(
    r"(?P<number>\d{1,4}(?:\.\d{1,4})?)[ -]?(?:m|mins?\.?|minutes?|分钟|(?P<hours>h|hrs?|hours?|小时))?", re.IGNORECASE
)


class Section(BaseModel):
    """Immutable, finite, and strict about unknown keys. A field's docstring is its manual entry."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _switch_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        # Pydantic would read `capacity_kwh = true` as 1 kWh.
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError("this is not a switch, so true and false do not apply")
        return value

    @field_validator("interval_min", mode="before", check_fields=False)
    @classmethod
    def _minutes_as_text(cls, value: Any) -> Any:
        # Pydantic reads a number in quotes, but not where the field is a choice of numbers.
        written = _MINUTES.fullmatch(value.strip()) if isinstance(value, str) else None
        if not written:
            return value
        minutes = float(written["number"]) * (60 if written["hours"] else 1)
        return int(minutes) if minutes.is_integer() else minutes
