"""Charging sessions: where they come from, and the chargers."""

from pydantic import Field

from parkems.config.sources import TableFile


class SessionSource(TableFile):
    """Real vehicles, in place of the one fleet battery. Without a file or vehicles, nothing here applies."""

    file: str | None = Field(None, min_length=1)
    """A row a stay, as with --sessions."""
    limit_kw: float | None = Field(None, gt=0, le=1e7)
    """Most that the chargers draw together. Unset: no limit."""
    vehicles: int | None = Field(None, ge=1, le=5000)
    """In place of a file: make synthetic sessions for so many vehicles on each working day."""

    @property
    def given(self) -> bool:
        return self.file is not None or self.vehicles is not None
