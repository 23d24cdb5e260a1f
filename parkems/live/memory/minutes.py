"""Samples averaged into minutes, which are the rows that the controller works on."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

ROW_S = 60


class Minute(NamedTuple):
    """Means, and NaN for what was not measured. The charge is that at its end."""

    utc_s: int
    grid_kw: float
    ess_kw: float
    production_kw: float
    """All the load that is not controlled."""
    pv_kw: float
    outdoor_c: float
    ess_soc: float

    @classmethod
    def of(cls, utc_s: int, readings: Mapping[str, float]) -> "Minute":
        """`readings` has hvac_kw and ev_kw only for devices that are controlled."""
        grid_kw, ess_kw, pv_kw = readings["grid_kw"], readings["ess_kw"], readings.get("pv_kw", 0.0)
        production_kw = grid_kw - ess_kw + pv_kw - readings.get("hvac_kw", 0.0) - readings.get("ev_kw", 0.0)
        return cls(
            utc_s, grid_kw, ess_kw, production_kw, pv_kw, readings.get("outdoor_c", math.nan), readings["ess_soc"]
        )


def minute_of(utc_s: float) -> int:
    return int(utc_s // ROW_S * ROW_S)


class Averager:
    """A sample stands for the time since the one before, so that on the minute it still belongs to the old one."""

    def __init__(self, sample_s: float) -> None:
        self._half_sample_s, self._minute_s = sample_s / 2, 0
        self._sums: dict[str, float] = defaultdict(float)
        self._count, self._soc = 0, math.nan

    def add(self, now_s: float, readings: Mapping[str, float] | None) -> list[Minute]:
        """Returns the minutes that have ended."""
        ended = self._ended_unless(minute_of(now_s - self._half_sample_s))
        if readings:
            self._count, self._soc = self._count + 1, readings["ess_soc"]
            for name, value in readings.items():
                self._sums[name] += value
        return ended + (self._ended_unless(minute_of(now_s)) if minute_of(now_s) > self._minute_s else [])

    def _ended_unless(self, minute_s: int) -> list[Minute]:
        if minute_s == self._minute_s:
            return []
        means = {name: total / self._count for name, total in self._sums.items()}
        ended = [Minute.of(self._minute_s, means | {"ess_soc": self._soc})] if means else []
        self._minute_s, self._count = minute_s, 0
        self._sums.clear()
        return ended
