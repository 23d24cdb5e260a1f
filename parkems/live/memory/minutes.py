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
        grid_kw, pv_kw = readings["grid_kw"], readings.get("pv_kw", 0.0)
        # A battery that cannot be read has been told to rest.
        controlled_kw = sum(readings.get(name, 0.0) for name in ("ess_kw", "hvac_kw", "ev_kw"))
        ess_kw, outdoor_c, soc = (readings.get(name, math.nan) for name in ("ess_kw", "outdoor_c", "ess_soc"))
        return cls(utc_s, grid_kw, ess_kw, grid_kw + pv_kw - controlled_kw, pv_kw, outdoor_c, soc)


def minute_of(utc_s: float) -> int:
    return int(utc_s // ROW_S * ROW_S)


class Averager:
    """A sample stands for the time since the one before, so that on the minute it still belongs to the old one."""

    def __init__(self, sample_s: float) -> None:
        self._half_sample_s, self._minute_s = sample_s / 2, 0
        self._values: dict[str, list[float]] = defaultdict(list)

    def add(self, now_s: float, readings: Mapping[str, float]) -> list[Minute]:
        """Returns the minutes that have ended."""
        ended = self._ended_unless(minute_of(now_s - self._half_sample_s))
        for name, value in readings.items() if "grid_kw" in readings else ():
            self._values[name].append(value)
        return ended + (self._ended_unless(minute_of(now_s)) if minute_of(now_s) > self._minute_s else [])

    def _ended_unless(self, minute_s: int) -> list[Minute]:
        if minute_s == self._minute_s:
            return []
        means = {name: each[-1] if name == "ess_soc" else sum(each) / len(each) for name, each in self._values.items()}
        ended = [Minute.of(self._minute_s, means)] if means else []
        self._minute_s = minute_s
        self._values.clear()
        return ended
