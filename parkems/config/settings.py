"""All the settings, and the two presets."""

from typing import Any, Literal

from parkems.config.agent import Agent
from parkems.config.demand_response import DemandResponse
from parkems.config.devices import Ageing, Ess, Ev, Hvac
from parkems.config.finance import Finance
from parkems.config.link import Link
from parkems.config.market import Carbon, Location, Penalty
from parkems.config.planning import Control, Mpc, Solver
from parkems.config.section import Section
from parkems.config.sessions import SessionSource
from parkems.config.sources import EssPowerSource, EventSource, ProductionSource, ReactiveSource, Source
from parkems.config.tariff import Tariff

# Both name the same keys, so that either fully replaces the other.
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "site": {"curtail_at_negative_price": False},
        "dr": {"basis": "production", "over_response": "double"},
        "tariff": {"export_price": "import", "demand_charge_per_kw": 0.0},
        "carbon": {"intensity_kg_per_kwh": 0.28088},
        "ageing": {"share": 0.2, "nmc": {"throughput": "one_way"}},
    },
    "realistic": {
        "site": {"curtail_at_negative_price": True},
        "dr": {"basis": "meter", "over_response": "cap"},
        "tariff": {"export_price": 0.3932, "demand_charge_per_kw": 40.0},
        "carbon": {"intensity_kg_per_kwh": 0.4211},
        "ageing": {"share": 1.0, "nmc": {"throughput": "both_ways"}},
    },
}
# The sections that say what the park is and what it pays.
MODEL_SECTIONS = {"site", "hvac", "ess", "ev", "sessions", "ageing", "tariff", "dr", "carbon", "penalty"}


class Settings(Section):
    """Every parameter. Make one with `load_settings`, which applies the preset."""

    preset: Literal["paper", "realistic"] = "paper"
    """The preset that the other settings start from."""
    site: Location = Location()
    hvac: Hvac = Hvac()
    ess: Ess = Ess()
    ev: Ev = Ev()
    sessions: SessionSource = SessionSource()
    ageing: Ageing = Ageing()
    tariff: Tariff = Tariff()
    dr: DemandResponse = DemandResponse()
    carbon: Carbon = Carbon()
    penalty: Penalty = Penalty()
    control: Control = Control()
    agent: Agent = Agent()
    solver: Solver = Solver()
    mpc: Mpc = Mpc()
    finance: Finance = Finance()
    link: Link = Link()
    production: ProductionSource = ProductionSource()
    office: Source = Source()
    pv: Source = Source()
    outdoor: Source = Source()
    price: Source = Source()
    reactive: ReactiveSource = ReactiveSource()
    ess_power: EssPowerSource = EssPowerSource()
    ess_soc: Source = Source()
    events: EventSource = EventSource()
