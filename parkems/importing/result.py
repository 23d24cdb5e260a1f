"""The outcome of an import."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.config.market import Location
from parkems.data.calendar import working_days
from parkems.data.site import Site
from parkems.data.stamps import DAY_S, format_stamps, wall_clock_s
from parkems.importing.report import SourceReport


@dataclass(frozen=True, eq=False)
class ImportResult:
    location: Location
    step_s: int
    utc_s: Ints = field(repr=False)
    columns: dict[str, Floats] = field(repr=False)
    """The site file's columns, but for the timestamp."""
    out: Path | None
    sources: tuple[SourceReport, ...]
    notes: tuple[str, ...]
    """Every assumption and finding as a sentence, then the notes on the whole."""

    @property
    def is_measured(self) -> bool:
        """False if it ends in rows without a load, for `dispatch`. Their blanks are NaN in `columns` and `site`."""
        return not np.isnan(self.columns["production_kw"][-1])

    @cached_property
    def csv(self) -> str:
        """The site file's text."""
        stamps = format_stamps(self.utc_s, self.location.timezone)
        rows = zip(stamps, *(map(repr, values.tolist()) for values in self.columns.values()), strict=True)
        return "\n".join([",".join(["timestamp", *self.columns]), *map(",".join, rows), ""]).replace(",nan", ",")

    @cached_property
    def site(self) -> Site:
        """What reading the site file gives. Built on demand, since the calendar is slow to load."""
        zone, columns, steps = self.location.timezone, self.columns, len(self.utc_s)
        working, warnings = working_days(wall_clock_s(self.utc_s, zone) // DAY_S, self.location.country)
        return Site(
            name=Path(self.out or self.sources[0].file).name,
            timezone=zone,
            step_s=self.step_s,
            utc_s=self.utc_s,
            production_kw=columns["production_kw"],
            office_kw=columns.get("office_kw", np.zeros(steps)),
            pv_kw=columns.get("pv_kw", np.zeros(steps)),
            dr_price=columns.get("dr_price", np.zeros(steps)),
            working_day=working,
            outdoor_c=columns.get("outdoor_c"),
            price=columns.get("price"),
            dr_target_kw=columns.get("dr_target_kw"),
            dr_share=columns.get("dr_share"),
            reactive_kvar=columns.get("reactive_kvar"),
            grid_kw=columns.get("grid_kw"),
            ess_kw=columns.get("ess_kw"),
            ess_soc=columns.get("ess_soc"),
            notes=warnings,
        )

    def to_dict(self) -> dict[str, Any]:
        start, end = format_stamps(np.array([self.utc_s[0], self.utc_s[-1] + self.step_s]), self.location.timezone)
        return {
            "out": None if self.out is None else str(self.out),
            "timezone": self.location.timezone,
            "step_minutes": self.step_s // 60,
            "steps": len(self.utc_s),
            "start": start,
            "end": end,
            "columns": ["timestamp", *self.columns],
            "sources": {report.source: _entry(report) for report in self.sources},
            "notes": list(self.notes),
        }


def _entry(report: SourceReport) -> dict[str, Any]:
    described = {key: value for key, value in asdict(report).items() if key not in ("source", "figures")}
    return described | report.figures
