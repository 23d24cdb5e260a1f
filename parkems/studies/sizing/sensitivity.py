"""How far the NPV moves with each assumption. Parts of the saving are scaled, and nothing is simulated again."""

from typing import NamedTuple

from parkems.config.finance import Finance
from parkems.studies.sizing.finance import Investment, net_present_value
from parkems.studies.sizing.trials import Size

# Round steps of the kind that a feasibility study shows. They are no estimate of the uncertainty.
_SHARE, _DECLINE, _DISCOUNT = 0.2, 0.01, 0.02


class Swing(NamedTuple):
    factor: str
    low: str
    """Like the next, the factor's change or its value, in words."""
    high: str
    npv_low: float
    npv_high: float


def swings(finance: Finance, each: Investment) -> list[Swing]:
    """The widest first. A factor that changes nothing is left out."""

    def npv(capital: float = 0.0, saving: float = 0.0, shortfall: float = 0.0, **keys: float) -> float:
        amounts = each.capital_cost + capital, each.yearly_saving + saving
        return net_present_value(
            finance.model_copy(update=keys), *amounts, each.life_years, each.first_year_shortfall + shortfall
        )

    def scaled(factor: str, **amounts: float) -> Swing:
        low, high = (npv(**{key: share * value for key, value in amounts.items()}) for share in (-_SHARE, _SHARE))
        return Swing(factor, f"−{_SHARE:.0%}", f"+{_SHARE:.0%}", low, high)

    def shifted(factor: str, key: str, step: float) -> Swing:
        low, high = (min(max(getattr(finance, key) + change, 0.0), 1.0) for change in (-step, step))
        return Swing(factor, f"{100 * low:g}%", f"{100 * high:g}%", npv(**{key: low}), npv(**{key: high}))

    found = [scaled("Saving", saving=each.yearly_saving)]
    if isinstance(each, Size):
        taxed, on_demand = 1 + each.bill_tax_share, each.yearly_demand_saving - each.yearly_fixed_saving
        found = [
            # With no spread to trade on, the ESS only loses energy.
            scaled(
                "Price spread" if each.yearly_energy_saving > 0 else "Energy price",
                saving=taxed * each.yearly_energy_saving,
            ),
            scaled("Demand rate", saving=taxed * on_demand, shortfall=each.first_year_shortfall),
            scaled("DR pay", saving=each.yearly_dr_saving),
        ]
    found += [
        scaled("Capital", capital=each.capital_cost),
        shifted("Yearly fade", "saving_decline", _DECLINE),
        shifted("Discount rate", "discount_rate", _DISCOUNT),
    ]
    widths = {swing: abs(swing.npv_high - swing.npv_low) for swing in found}
    return sorted((swing for swing in found if widths[swing] >= 0.5), key=lambda swing: -widths[swing])
