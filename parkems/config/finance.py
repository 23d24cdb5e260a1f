"""What `parkems size` needs to turn a yearly saving into payback and NPV."""

from pydantic import Field

from parkems.config.section import Section


class Finance(Section):
    """Investment in the ESS. Its price per kWh is ess.price_per_kwh."""

    discount_rate: float = Field(0.06, ge=0, le=1)
    """Per year, as a fraction (an assumption)."""
    calendar_life_years: float = Field(15.0, gt=0, le=100)
    """Longest life, however little the battery cycles (an assumption)."""
