"""A synthetic park modelled on the paper's: a cable factory with an office and PV, in Fuzhou.

`python -m parkems.data.synthetic.site FILE` writes it; `make sample` refreshes the copy in data/.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from parkems.arrays import Bools, Floats
from parkems.data.calendar import working_days
from parkems.files import write_atomic

SEED = 2024
PRODUCTION_PEAK_KW = 266.0
PV_KWP = 150.0
LATITUDE_DEG = 26.1
SOLAR_NOON_H = 12.05  # Fuzhou is at 119.3° E, on the clock of 120° E

# Fuzhou by month. September and the yearly yield (1,170 kWh/kWp) are targets; the rest are assumptions.
HIGH_C = (15, 16, 19, 24, 28, 31, 34, 33, 30, 26, 22, 17)
LOW_C = (8, 9, 11, 16, 20, 24, 26, 26, 23, 19, 15, 10)
YIELD_KWH_PER_KWP = (68, 64, 82, 97, 105, 110, 146, 134, 106, 104, 78, 76)

# Share of the day's peak in each hour: a night crew, a day shift with a lunch dip, an evening shift.
SHIFTS = (.24, .23, .23, .22, .22, .23, .27, .48, .86, .97, 1, .93,
          .58, .82, .97, .98, .94, .80, .55, .60, .58, .52, .36, .27)  # fmt: skip
OFFICE_KW = (7, 7, 7, 7, 7, 7, 8, 13, 26, 31, 32, 31, 24, 28, 31, 31, 30, 25, 15, 11, 9, 8, 7, 7)
# Start hour and length of DR events, all inside the tariff's peak hours.
EVENT_SLOTS = ((10, 2), (15, 2), (15, 3), (16, 2), (16, 3), (17, 2), (17, 3), (18, 2))
EVENT_MONTHS = (6, 7, 8, 9)
PAPER_EVENT_DAYS = ("2025-09-09", "2025-09-10")


def generate(seed: int = SEED) -> pd.DataFrame:
    """2024 and 2025 in the site-file format, hourly."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2024-01-01", "2025-12-31")
    working, _ = working_days(days.to_numpy().astype("datetime64[D]").astype(np.int64), "CN")
    sunshine = _persistent(rng, len(days), memory=0.6)
    columns = {
        "production_kw": _production_kw(rng, working),
        "office_kw": _office_kw(rng, working),
        "pv_kw": _pv_kw(rng, days, sunshine),
        "outdoor_c": _outdoor_c(rng, days, sunshine),
        "dr_price": _dr_price(rng, days, working),
    }
    stamps = pd.date_range(days[0], periods=24 * len(days), freq="h").strftime("%Y-%m-%d %H:%M")
    return pd.DataFrame({"timestamp": stamps} | {name: v.ravel().round(2) for name, v in columns.items()})


def _persistent(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """Unit-variance noise in which each value keeps `memory` of the one before."""
    values = rng.standard_normal(count)
    for i in range(1, count):
        values[i] = memory * values[i - 1] + np.sqrt(1 - memory**2) * values[i]
    return values


def _hourly_noise(rng: np.random.Generator, days: int, memory: float) -> Floats:
    return _persistent(rng, 24 * days, memory).reshape(days, 24)


def _production_kw(rng: np.random.Generator, working: Bools) -> Floats:
    shifts = np.array(SHIFTS)
    # Most days off keep a small crew; in the depth of a long holiday the plant stops.
    shutdown = np.convolve(working, np.ones(5), "same") == 0
    idle = np.where(shutdown[:, None], 0.09, 0.16 + 0.14 * shifts)
    orders = 1 + 0.05 * _persistent(rng, len(working), memory=0.7)
    load = np.where(working[:, None], shifts, idle) * orders[:, None]
    load *= 1 + 0.04 * _hourly_noise(rng, len(working), memory=0.5)
    # Scaled so that a month's highest hour is typically the paper's figure.
    return np.asarray(load * PRODUCTION_PEAK_KW / np.quantile(load[working].max(axis=1), 0.95))


def _office_kw(rng: np.random.Generator, working: Bools) -> Floats:
    load = np.where(working[:, None], np.array(OFFICE_KW), min(OFFICE_KW))
    return load * (1 + 0.06 * _hourly_noise(rng, len(working), memory=0.6))


def _pv_kw(rng: np.random.Generator, days: pd.DatetimeIndex, sunshine: Floats) -> Floats:
    latitude = np.radians(LATITUDE_DEG)
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + days.day_of_year.to_numpy()[:, None]) / 365)
    hour_angle = np.radians(15 * (np.arange(24) + 0.5 - SOLAR_NOON_H))
    height = np.sin(latitude) * np.sin(declination)
    height = height + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    clear_kw = 0.88 * PV_KWP * np.maximum(height, 0) ** 1.15
    sky = 1.4 * sunshine[:, None] + 0.6 * _hourly_noise(rng, len(days), memory=0.7)

    pv_kw = np.zeros_like(clear_kw)
    for month, target in enumerate(YIELD_KWH_PER_KWP, start=1):
        rows = days.month == month
        # Shift the month's cloudiness, never its clear-sky ceiling, to meet the two-year mean.
        shifts = np.linspace(-4, 4, 801)
        trials_kw = clear_kw[rows] * (0.08 + 0.92 / (1 + np.exp(-sky[rows] - shifts[:, None, None])))
        yields = trials_kw.sum(axis=(1, 2)) / PV_KWP / days.year.nunique()
        pv_kw[rows] = trials_kw[np.argmin(np.abs(yields - target))]
    return np.asarray(pv_kw)


def _outdoor_c(rng: np.random.Generator, days: pd.DatetimeIndex, sunshine: Floats) -> Floats:
    def seasonal(by_month: tuple[int, ...]) -> Floats:
        return np.asarray(np.interp(days.day_of_year, (np.arange(12) + 0.5) * 365.25 / 12, by_month, period=365.25))

    spell = 1.6 * _persistent(rng, len(days), memory=0.8)
    high, low = seasonal(HIGH_C) + spell + 1.3 * sunshine, seasonal(LOW_C) + 0.8 * spell
    for series, normals in ((high, HIGH_C), (low, LOW_C)):
        for month, normal in enumerate(normals, start=1):
            series[days.month == month] += normal - series[days.month == month].mean()
    # Half a cosine from each 05:00 low to the 14:00 high, and on to the next low.
    turns_h = (24 * np.arange(len(days))[:, None] + np.array([5, 14])).ravel()
    turns_c = np.column_stack([low, np.maximum(high, low + 1)]).ravel()
    place = np.interp(np.arange(24 * len(days)), turns_h, np.arange(len(turns_h)))
    eased = np.floor(place) + (1 - np.cos(np.pi * (place % 1))) / 2
    smooth_c = np.interp(eased, np.arange(len(turns_c)), turns_c).reshape(-1, 24)
    return np.asarray(smooth_c + 0.2 * _hourly_noise(rng, len(days), memory=0.7))


def _dr_price(rng: np.random.Generator, days: pd.DatetimeIndex, working: Bools) -> Floats:
    called = working & days.month.isin(EVENT_MONTHS) & (rng.random(len(days)) < 0.5)
    price = np.zeros((len(days), 24))
    for day in np.flatnonzero(called | days.isin(pd.to_datetime(list(PAPER_EVENT_DAYS)))):
        start, hours = EVENT_SLOTS[rng.integers(len(EVENT_SLOTS))]
        price[day, start : start + hours] = round(rng.uniform(1.5, 3.0), 1)
    return price


if __name__ == "__main__":
    write_atomic(Path(sys.argv[1]), generate().to_csv(index=False, lineterminator="\n"))
