"""A site's measurements, on an even grid of steps."""

import hashlib
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.data.sessions import Sessions
from parkems.data.stamps import DAY_S, wall_clock_s

STEP_MINUTES = (1, 5, 15, 30, 60)
ESS_LOG = ("ess_kw", "ess_soc")


@dataclass(frozen=True, eq=False)
class Site:
    """One value a step in each array. None means that the file has no such column."""

    name: str
    timezone: str
    step_s: int
    utc_s: Ints
    """Start of each step, in seconds since 1970."""
    production_kw: Floats
    office_kw: Floats
    pv_kw: Floats
    dr_price: Floats
    working_day: Bools
    outdoor_c: Floats | None = None
    price: Floats | None = None
    export_price: Floats | None = None
    dr_target_kw: Floats | None = None
    """NaN where dr.target_kw applies."""
    grid_kw: Floats | None = None
    """What the meter really read; NaN where the file leaves it blank."""
    sessions: Sessions | None = None
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    reactive_kvar: Floats | None = None
    """At the meter; negative where it leads."""
    peak_alert: Floats | None = None
    """The announced probability that a coincident peak falls in the step."""
    charging_kw: Floats | None = None
    """What was taken off the file's load, because that held the sessions."""
    fingerprint_as_read: str | None = None
    """From before that."""
    dr_share: Floats | None = None
    """The share of the step that its DR event covers, by which dr_price is already cut. NaN for all of it."""
    ess_kw: Floats | None = None
    """What a battery that the site already has really did, positive when charging. NaN where the log is missing."""
    ess_soc: Floats | None = None
    """Its state of charge at the end of the step, as a fraction. NaN where the log is missing."""

    def __len__(self) -> int:
        return len(self.utc_s)

    @property
    def dt_h(self) -> float:
        return self.step_s / 3600

    @property
    def label(self) -> str:
        """The name to show beside any result."""
        if self.synthetic:
            return f"{self.name} (synthetic)"
        return f"{self.name} (synthetic sessions)" if self.partly_synthetic else self.name

    @property
    def partly_synthetic(self) -> bool:
        """Whether anything is made up: the measurements, or only the sessions."""
        return self.synthetic or (self.sessions is not None and self.sessions.synthetic)

    @property
    def meter_kw(self) -> Floats:
        """The grid power that the file gives: grid_kw, or else the load less PV, with any battery that it logs."""
        net_load_kw = self.production_kw + self.office_kw - self.pv_kw
        net_load_kw += 0.0 if self.charging_kw is None else self.charging_kw
        net_load_kw += 0.0 if self.ess_kw is None else np.nan_to_num(self.ess_kw)
        return net_load_kw if self.grid_kw is None else np.where(np.isnan(self.grid_kw), net_load_kw, self.grid_kw)

    @cached_property
    def local_s(self) -> Ints:
        """The wall clock at the start of each step, in seconds since 1970."""
        return wall_clock_s(self.utc_s, self.timezone)

    @cached_property
    def day(self) -> Ints:
        """Calendar day of each step, counted from 1970."""
        return self.local_s // DAY_S

    @cached_property
    def hour(self) -> Floats:
        """Wall-clock hour at the start of each step; 8.25 is 08:15."""
        return self.local_s % DAY_S / 3600

    @cached_property
    def month(self) -> Ints:
        """Calendar month of each step, counted from January 1970."""
        return self.local_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)

    @property
    def event_share(self) -> Floats:
        """How much of each step lies in a DR event."""
        share = 1.0 if self.dr_share is None else np.nan_to_num(self.dr_share, nan=1.0)
        return np.where(self.dr_price > 0, share, 0.0)

    def rows(self, start: int, stop: int) -> Self:
        """The same site, cut to these rows."""
        return replace(self, **{name: values[start:stop] for name, values in self._arrays().items()})

    def coarsened(self, step_s: int) -> Self:
        """With its rows averaged into longer steps on the clock. A step that the data only partly covers is dropped."""
        count, opens = step_s // self.step_s, np.flatnonzero(self.local_s % step_s == 0)
        rows = opens[opens + count <= len(self), None] + np.arange(count)
        means = {name: values[rows].mean(axis=1) for name, values in self._arrays().items()}
        means["dr_share"] = self.event_share[rows].mean(axis=1)
        if self.dr_target_kw is not None:
            # The rows beside an event have no target, and must not water down its own.
            in_event_kw = np.fmax.reduce((self.dr_target_kw * (self.dr_price > 0))[rows], axis=1)
            means["dr_target_kw"] = np.where(means["dr_share"] > 0, in_event_kw, means["dr_target_kw"])
        if self.ess_soc is not None:
            means["ess_soc"] = self.ess_soc[rows[:, -1]]
        firsts = {"utc_s": self.utc_s[rows[:, 0]], "working_day": self.working_day[rows[:, 0]]}
        return replace(self, step_s=step_s, **(means | firsts))

    def fingerprint(self) -> str:
        """SHA-256 of the values, which saving the file in another format leaves unchanged.

        A battery's log is left out: it reaches a run only through the load, and stored runs were made without it.
        """
        if self.fingerprint_as_read:
            return self.fingerprint_as_read
        digest = hashlib.sha256()
        for name, values in (self._arrays() | (self.sessions.arrays() if self.sessions else {})).items():
            if name not in ESS_LOG:
                digest.update(name.encode() + (values.astype("<f8") + 0.0).tobytes())
        return digest.hexdigest()

    def _arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
