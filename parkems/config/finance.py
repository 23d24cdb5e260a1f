"""What `parkems size` needs to turn a yearly saving into payback and NPV."""

from pydantic import Field

from parkems.config.section import Section


class Finance(Section):
    """Investment in the ESS. Its price per kWh is ess.price_per_kwh."""

    discount_rate: float = Field(0.06, ge=0, le=1)
    """Per year, as a fraction (an assumption)."""
    calendar_life_years: float = Field(15.0, gt=0, le=100)
    """Longest life, however little the battery cycles (an assumption)."""
    cycle_limit: float | None = Field(None, ge=1, le=1e9)
    """Most cycles across the SoC band in that life, as a warranty gives them. Unset: the ageing model's."""
    price_per_kw: float = Field(0.0, ge=0, le=1e9)
    """Capital per kW of rated power, such as the inverter, where ess.price_per_kwh leaves it out."""
    fixed_cost: float = Field(0.0, ge=0, le=1e12)
    """Capital that no size changes, such as the connection and permits."""
    upkeep_share: float = Field(0.0, ge=0, le=1)
    """Yearly operation and maintenance, as a share of the capital."""
    saving_decline: float = Field(0.0, ge=0, lt=1)
    """Share by which the saving falls each year, as capacity fades or price spreads narrow."""
