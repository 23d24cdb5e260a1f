"""From a yearly saving to life, payback, net present value and rate of return."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from parkems.config import Settings
from parkems.config.devices import Ess
from parkems.config.finance import Finance
from parkems.model.ageing import life_throughput_kwh
from parkems.studies.sizing.cash_flow import CashFlow, cash_flow

_LONGEST_YEARS = 100
# A rate of return is looked for between each two of these: from -99% to 10,000%.
_RATES = np.geomspace(0.01, 101, 400) - 1


@dataclass(frozen=True)
class Investment:
    """Money is in site.currency. The figures are the investor's, with no loan unless they say `equity`."""

    capacity_kwh: float
    rated_kw: float
    capital_cost: float
    yearly_saving: float
    """Before the ESS's own wear, which the capital and the life already account for."""
    life_years: float
    payback_years: float | None
    npv: float
    irr: float | None
    discounted_payback_years: float | None
    equity_npv: float
    equity_irr: float | None
    equity_payback_years: float | None
    equity_discounted_payback_years: float | None
    host_npv: float
    """Of the saving that the investor does not get, before the host's taxes."""
    break_even_price_per_kwh: float | None
    """The ess.price_per_kwh at which the NPV is 0. None if even free cells do not pay, or any price does."""
    first_year_shortfall: float
    """What year 1 saves less, while peaks from before the ESS are still billed."""
    cash_flow: tuple[float, ...]
    """From year 0."""
    accounts: tuple[dict[str, float], ...]
    """A row a year, with all that makes up the cash."""
    equity_accounts: tuple[dict[str, float], ...]

    @property
    def name(self) -> str:
        return f"{self.capacity_kwh:,.10g} kWh, {self.rated_kw:,.10g} kW"

    def row(self) -> dict[str, Any]:
        """All but the yearly lists."""
        return {key: value for key, value in vars(self).items() if not isinstance(value, tuple)}

    @classmethod
    def of(cls, settings: Settings, yearly_saving: float, life_years: float, shortfall: float = 0.0) -> Self:
        finance, ess, capital = settings.finance, settings.ess, capital_cost(settings)
        years, rate = project_years(finance, life_years), finance.discount_rate
        project = cash_flow(finance, capital, yearly_saving, years, shortfall)
        equity = cash_flow(finance, capital, yearly_saving, years, shortfall, capital * finance.loan_share)
        payback = _first_crossing(project, 0.0)
        if payback is None:
            as_taxed = finance.model_copy(update={"depreciation": finance.depreciation or math.ceil(years)})
            payback = _first_crossing(cash_flow(as_taxed, capital, yearly_saving, _LONGEST_YEARS, shortfall), 0.0)

        def npv_at(price_per_kwh: float) -> float:
            changed = capital + (price_per_kwh - ess.price_per_kwh) * ess.capacity_kwh
            return net_present_value(finance, changed, yearly_saving, life_years, shortfall)

        return cls(
            capacity_kwh=ess.capacity_kwh,
            rated_kw=ess.rated_kw,
            capital_cost=capital,
            yearly_saving=yearly_saving,
            life_years=life_years,
            payback_years=payback,
            npv=_npv(project, rate),
            irr=_rate_of_return(project),
            discounted_payback_years=_first_crossing(project, rate),
            equity_npv=_npv(equity, rate),
            equity_irr=_rate_of_return(equity),
            equity_payback_years=_first_crossing(equity, 0.0),
            equity_discounted_payback_years=_first_crossing(equity, rate),
            host_npv=float(project.discounted(project.host, rate).sum()),
            break_even_price_per_kwh=_falls_to_zero(npv_at, 0.0, 1e9),
            first_year_shortfall=shortfall,
            cash_flow=tuple(project.cash.tolist()),
            accounts=project.rows(),
            equity_accounts=equity.rows(),
        )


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


def project_years(finance: Finance, life_years: float) -> float:
    """New cells last as long again."""
    return finance.years or min((finance.replacement_year or 0) + life_years, finance.calendar_life_years)


def net_present_value(
    finance: Finance, capital: float, yearly_saving: float, life_years: float, shortfall: float = 0.0
) -> float:
    flow = cash_flow(finance, capital, yearly_saving, project_years(finance, life_years), shortfall)
    return _npv(flow, finance.discount_rate)


def break_even_share(finance: Finance) -> float:
    """The first year's saving, as a share of the capital, at which the NPV over the calendar life is 0."""
    years = finance.calendar_life_years
    return _falls_to_zero(lambda share: -net_present_value(finance, 1.0, share, years), 0.0, 1e9) or 0.0


def _npv(flow: CashFlow, rate: float) -> float:
    return float(flow.discounted(flow.cash, rate).sum())


def _first_crossing(flow: CashFlow, rate: float) -> float | None:
    """When the discounted cash first adds up to 0, linear within its year."""
    cash = flow.discounted(flow.cash, rate)
    total = np.cumsum(cash)
    if not len(repaid := np.flatnonzero((total >= 0) & (cash > 0))):
        return None
    row = int(repaid[0])
    return float(flow.year[row] - (flow.year[row] - flow.year[row - 1]) * min(total[row] / cash[row], 1.0))


def _rate_of_return(flow: CashFlow) -> float | None:
    """Of the rates at which the NPV falls through 0, the nearest to 0. A replacement can make several."""
    found = [_falls_to_zero(lambda rate: _npv(flow, rate), *ends) for ends in pairwise(_RATES.tolist())]
    return min((rate for rate in found if rate is not None), key=abs, default=None)


def _falls_to_zero(value: Callable[[float], float], low: float, high: float) -> float | None:
    """Where, by bisection. None unless it is above 0 at `low`, and no longer at `high`."""
    if not value(low) > 0 >= value(high):
        return None
    while high - low > 1e-12 * max(abs(high), 1e-3):
        middle = (low + high) / 2
        low, high = (middle, high) if value(middle) > 0 else (low, middle)
    return (low + high) / 2
