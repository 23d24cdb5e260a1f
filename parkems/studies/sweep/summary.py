"""From cells to the tidy table: means and 95% intervals over seeds."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

MEASURES = ("total_cost", "objective", "saving_pct", "captured", "discomfort_c_h", "ev_shortfall_kwh")


def t_quantile_95(degrees: int) -> float:
    """The t within ± which Student's distribution holds 95%, by bisection on its density's integral."""
    # With t = √degrees · tan θ, the density is proportional to cos(θ) ** (degrees - 1).
    whole = math.sqrt(math.pi) * math.exp(math.lgamma(degrees / 2) - math.lgamma((degrees + 1) / 2)) / 2
    low, high = 0.0, math.pi / 2
    for _ in range(40):
        angle = (low + high) / 2
        area = angle * statistics.fmean(math.cos(angle * (k + 0.5) / 400) ** (degrees - 1) for k in range(400))
        low, high = (angle, high) if area < 0.95 * whole else (low, angle)
    return math.sqrt(degrees) * math.tan(low)


def summarise(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The statistics of one controller's cells, one a seed. A single cell has no interval."""
    done = [row for row in rows if row["error"] is None]
    summary: dict[str, Any] = {"n": len(done), "failed": len(rows) - len(done)}
    t = t_quantile_95(len(done) - 1) if len(done) > 1 else None
    for measure in MEASURES:
        values = [row[measure] for row in done if row[measure] is not None]
        mean = statistics.fmean(values) if values else None
        low = high = None
        if t and mean is not None:
            half = t * statistics.stdev(values) / math.sqrt(len(values))
            low, high = mean - half, mean + half
        summary |= {f"{measure}_mean": mean, f"{measure}_ci95_low": low, f"{measure}_ci95_high": high}
    shares = [row["captured"] for row in done if row["captured"] is not None]
    median = statistics.median(shares) if shares else None
    return summary | {"captured_median": median, "captured_worst": min(shares, default=None)}
