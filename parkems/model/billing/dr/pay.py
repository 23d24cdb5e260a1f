"""What a DR programme pays for a response."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.config.demand_response import DemandResponse

# A response that sits on a tier edge must not fall off it by rounding.
EDGE_TOLERANCE = 1e-9
# Controllers clear an edge by this share of the target: more than a solver's tolerance, and too little to cost money.
TIER_MARGIN = 1e-6


class PayTable(NamedTuple):
    """From each ratio of response to target on, constant + slope × ratio targets are paid. The first is -inf."""

    from_ratio: Floats
    constant: Floats
    slope: Floats


def pay_table(dr: DemandResponse) -> PayTable:
    """The programme's own table, or the paper's tiers as one."""
    rows = [(edge - EDGE_TOLERANCE, constant, slope) for edge, constant, slope in dr.pay_table]
    if not rows:
        # The first tier includes its lower edge, and the others begin just above theirs.
        over = (0.0, dr.over_factor) if dr.over_response == "double" else (dr.over_ratio, 0.0)
        rows = [
            (dr.partial_ratio - EDGE_TOLERANCE, 0.0, dr.partial_share),
            (dr.full_ratio + EDGE_TOLERANCE, 0.0, 1.0),
            (dr.over_ratio + EDGE_TOLERANCE, *over),
        ]
    return PayTable(*np.array([(-np.inf, dr.pay_below, 0.0), *rows]).T)


def edge_ratios(dr: DemandResponse) -> tuple[float, ...]:
    """Where the pay jumps or bends."""
    return tuple(row[0] for row in dr.pay_table) or (dr.partial_ratio, dr.full_ratio, dr.over_ratio)


def paid_kw(dr: DemandResponse, response_kw: Floats, target_kw: Floats) -> Floats:
    """The kW that are paid at the event's price. Negative is a penalty."""
    table = pay_table(dr)
    piece = np.searchsorted(table.from_ratio, response_kw / target_kw, side="right") - 1
    return np.asarray(table.constant[piece] * target_kw + table.slope[piece] * response_kw + 0.0)
