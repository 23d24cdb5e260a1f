"""From a yearly saving to life, payback and net present value."""

import math

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.config.devices import Ess
from parkems.config.finance import Finance
from parkems.model.ageing import life_throughput_kwh


def capital_cost(settings: Settings) -> float:
    ess, finance = settings.ess, settings.finance
    return ess.price_per_kwh * ess.capacity_kwh + finance.price_per_kw * ess.rated_kw + finance.fixed_cost


def cycle_kwh(ess: Ess) -> float:
    """The throughput of one cycle across the SoC band."""
    return 2 * (ess.soc_max - ess.soc_min) * ess.capacity_kwh


def life_years(settings: Settings, yearly_throughput_kwh: float) -> float:
    """Until cycling has worn the ESS out, or the calendar limit if that comes first."""
    limit = settings.finance.calendar_life_years
    possible_kwh = life_throughput_kwh(settings.ess, settings.ageing)
    if settings.finance.cycle_limit is not None:
        possible_kwh = min(possible_kwh, settings.finance.cycle_limit * cycle_kwh(settings.ess))
    return possible_kwh / yearly_throughput_kwh if yearly_throughput_kwh * limit > possible_kwh else limit


def net_present_value(finance: Finance, capital: float, yearly_saving: float, life_years: float) -> float:
    """Each year's money comes at its end. A last part of a year earns its share, when the life ends."""
    ends = np.minimum(np.arange(1, math.ceil(life_years) + 1), life_years)
    flows = _yearly_flows(finance, capital, yearly_saving, len(ends)) * np.diff(ends, prepend=0.0)
    return float(np.sum(flows / (1 + finance.discount_rate) ** ends) - capital)


def payback_years(finance: Finance, capital: float, yearly_saving: float) -> float | None:
    """Until the undiscounted savings, less upkeep, add up to the capital. None if not within a century."""
    flows = _yearly_flows(finance, capital, yearly_saving, 100)
    repaid = np.flatnonzero((np.cumsum(flows) >= capital) & (flows > 0))
    if not len(repaid):
        return None
    year = int(repaid[0])
    return year + float((capital - flows[:year].sum()) / flows[year])


def _yearly_flows(finance: Finance, capital: float, yearly_saving: float, years: int) -> Floats:
    return yearly_saving * (1 - finance.saving_decline) ** np.arange(years) - finance.upkeep_share * capital


def break_even_share(finance: Finance) -> float:
    """The first year's saving, as a share of the capital, at which the NPV over the calendar life is 0."""
    years = finance.calendar_life_years
    return -net_present_value(finance, 1.0, 0.0, years) / net_present_value(finance, 0.0, 1.0, years)
