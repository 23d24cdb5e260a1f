"""The park's equipment: the paper's Tables I and II, and what they leave out."""

from typing import Literal, Self

from pydantic import Field, model_validator

from parkems.config.section import Section
from parkems.config.when import Whens


class Hvac(Section):
    """The office building and its heat pump."""

    enabled: bool = True
    """Off: no HVAC power, no discomfort, and no need for outdoor_c."""
    rated_kw: float = Field(50.0, gt=0, le=1e6)
    """Electrical power at full heating or cooling."""
    efficiency: float = Field(3.2, gt=0, le=20)
    """Heat moved per unit of electricity."""
    conductance_kw_per_c: float = Field(18.0, gt=0, le=1e6)
    """Heat lost through the envelope per degree of difference."""
    inertia: float = Field(0.85, ge=0, lt=1)
    """Share of the indoor temperature that carries over one hour."""
    comfort_min_c: float = Field(20.0, ge=-50, le=60)
    """Lower edge of the comfort band."""
    comfort_max_c: float = Field(24.0, ge=-50, le=60)
    """Upper edge of the comfort band."""
    initial_c: float = Field(22.0, ge=-50, le=60)
    """Indoor temperature when the window opens."""
    comfort_when: Whens = ()
    """When the comfort band holds, as for a charge: {days = "working", hours = "07:00-19:00"}. Empty: always."""
    setback_min_c: float = Field(12.0, ge=-50, le=60)
    """Lower edge of the wider band outside comfort_when."""
    setback_max_c: float = Field(30.0, ge=-50, le=60)
    """Upper edge of that band."""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.comfort_min_c >= self.comfort_max_c:
            raise ValueError("comfort_min_c must be below comfort_max_c")
        if not self.comfort_when and (self.setback_min_c, self.setback_max_c) != (12, 30):
            raise ValueError("setback_min_c and setback_max_c need comfort_when")
        if self.comfort_when and (self.setback_min_c > self.comfort_min_c or self.setback_max_c < self.comfort_max_c):
            raise ValueError("setback_min_c to setback_max_c must contain the comfort band")
        return self


class Lfp(Section):
    """Cycle ageing of LFP cells (Naumann et al. 2020). The fit gives percent."""

    a1: float = Field(0.0630, ge=0, le=1e6)
    """C-rate stress, slope."""
    a2: float = Field(0.0971, ge=1e-12, le=1e6)
    """C-rate stress, offset."""
    a3: float = Field(4.0253, ge=0, le=1e6)
    """Depth stress, cubic term."""
    a4: float = Field(1.0923, ge=1e-12, le=1e6)
    """Depth stress, offset."""
    exponent: float = Field(0.5, ge=0.1, le=2)
    """Power of the equivalent full cycles."""

    @model_validator(mode="after")
    def _shallow_cycles_wear(self) -> Self:
        if self.a4 <= self.a3 * 0.6**3:
            raise ValueError("a4 must exceed 0.216 × a3, or shallow cycles would add capacity")
        return self


class Nmc(Section):
    """Cycle ageing of NMC cells (Schmalstieg et al. 2014). The fit gives a fraction."""

    b1: float = Field(7.348e-3, ge=0, le=1e6)
    """Voltage stress."""
    b2: float = Field(7.60e-4, ge=1e-12, le=1e6)
    """Constant stress."""
    b3: float = Field(4.081e-3, ge=0, le=1e6)
    """Depth stress."""
    reference_v: float = Field(3.667, gt=0, le=10)
    """Cell voltage of least wear."""
    average_v: float = Field(3.7, gt=0, le=10)
    """Mean cell voltage in use."""
    cell_ah: float = Field(2.05, ge=1e-12, le=1e6)
    """Capacity of the fitted cell."""
    throughput: Literal["one_way", "both_ways"] = "one_way"
    """Whether a cycle's charge throughput counts one way, or charge plus discharge."""


class Ageing(Section):
    """How lost capacity becomes money."""

    end_of_life_loss: float = Field(0.2, gt=0, lt=1)
    """Share of capacity lost when a battery's life ends."""
    share: float = Field(0.2, ge=0, le=1)
    """Share of the battery's price used up over that life."""
    lfp: Lfp = Lfp()
    nmc: Nmc = Nmc()


class Battery(Section):
    enabled: bool = True
    """Off: the park has no such battery."""
    capacity_kwh: float = Field(400.0, gt=0, le=1e7)
    """Nameplate energy."""
    rated_kw: float = Field(100.0, gt=0, le=1e6)
    """Highest charging and discharging power."""
    soc_min: float = Field(0.2, ge=0, le=1)
    """Lowest state of charge, as a fraction."""
    soc_max: float = Field(1.0, ge=0, le=1)
    """Highest state of charge, as a fraction."""
    charge_efficiency: float = Field(0.95, gt=0, le=1)
    """Share of the charging energy that is stored."""
    discharge_efficiency: float = Field(0.95, gt=0, le=1)
    """Share of the released energy that is delivered."""
    standby_kw: float = Field(0.0, ge=0, le=1e6)
    """Stored energy lost while idle."""
    chemistry: Literal["lfp", "nmc"] = "lfp"
    """Which ageing model applies."""
    price_per_kwh: float = Field(800.0, ge=0, le=1e9)
    """Purchase price per kWh of capacity (an assumption)."""

    @model_validator(mode="after")
    def _band_is_open(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        return self


class Ess(Battery):
    """The stationary battery."""

    initial_soc: float = Field(0.5, ge=0, le=1)
    """State of charge when the window opens. It may lie outside the band."""
    auxiliary_kw: float = Field(0.0, ge=0, le=1e6)
    """Cooling and controls, which it draws from the site at all times."""
    grid_charging: bool = True
    """Off: it charges only from the site's surplus."""


class Ev(Battery):
    """The EV fleet, as one battery that is on site on working days."""

    chemistry: Literal["lfp", "nmc"] = "nmc"
    """Which ageing model applies."""
    price_per_kwh: float = Field(900.0, ge=0, le=1e9)
    """Purchase price per kWh of capacity (an assumption)."""
    arrival_hour: float = Field(8.0, ge=0, lt=24)
    """Wall-clock hour of arrival; 8.5 is 08:30."""
    departure_hour: float = Field(18.0, ge=0, le=24)
    """Wall-clock hour of departure. Before arrival_hour, it is on the next day."""
    arrival_soc: float = Field(0.35, ge=0, le=1)
    """State of charge at every arrival."""
    departure_soc: float = Field(0.6, ge=0, le=1)
    """State of charge needed at departure."""
    discharge: bool = True
    """Off: vehicles never give energy back."""

    @model_validator(mode="after")
    def _stay_is_possible(self) -> Self:
        if self.arrival_hour == self.departure_hour % 24:
            raise ValueError("arrival_hour and departure_hour must be different times of day")
        if self.departure_soc > self.soc_max:
            raise ValueError("departure_soc must not exceed soc_max")
        return self
