"""Cycle ageing, and its cost per kWh moved."""

from parkems.config.devices import Ageing, Battery, Lfp, Nmc


def lfp_loss(cell: Lfp, full_cycles: float, depth: float, c_rate: float) -> float:
    """Share of capacity lost after so many equivalent full cycles (Naumann et al. 2020)."""
    rate_stress = cell.a1 * c_rate + cell.a2
    depth_stress = cell.a3 * (depth - 0.6) ** 3 + cell.a4
    return float(rate_stress * depth_stress * full_cycles**cell.exponent / 100)  # the fit gives percent


def nmc_loss(cell: Nmc, cycles: float, depth: float) -> float:
    """Share of capacity lost after so many cycles of this depth (Schmalstieg et al. 2014)."""
    stress = cell.b1 * (cell.average_v - cell.reference_v) ** 2 + cell.b2 + cell.b3 * depth
    throughput_ah = cycles * cell.cell_ah * depth * (2 if cell.throughput == "both_ways" else 1)
    return float(stress * throughput_ah**0.5)


def life_cycles(battery: Battery, ageing: Ageing) -> float:
    """Cycles across the whole SoC band, at rated power, until the end of life."""
    depth = battery.soc_max - battery.soc_min
    if battery.chemistry == "nmc":
        return (ageing.end_of_life_loss / nmc_loss(ageing.nmc, 1, depth)) ** 2
    first_loss = lfp_loss(ageing.lfp, 1, depth, battery.rated_kw / battery.capacity_kwh)
    return float((ageing.end_of_life_loss / first_loss) ** (1 / ageing.lfp.exponent) / depth)


def life_throughput_kwh(battery: Battery, ageing: Ageing) -> float:
    """Energy moved, in and out, until the end of life."""
    return life_cycles(battery, ageing) * 2 * (battery.soc_max - battery.soc_min) * battery.capacity_kwh


def wear_cost_per_kwh(battery: Battery, ageing: Ageing) -> float:
    """The paper's α: the used-up share of the price, spread over the life's throughput."""
    return ageing.share * battery.price_per_kwh * battery.capacity_kwh / life_throughput_kwh(battery, ageing)
