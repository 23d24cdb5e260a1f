"""The figures of a comparison, named and rounded once for the terminal, the exports and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from parkems.model.scenario import Scenario
from parkems.model.totals import RARER_TERMS
from parkems.studies.comparison import REFERENCE, Comparison
from parkems.views.text import number

_MONEY = "money"
OTHER_BILLS = (
    "Other bills is what control adds to bills outside the window, through coincident peaks or the rollover's bank."
)


@dataclass(frozen=True)
class Column:
    key: str
    """As in the JSON."""
    title: str
    unit: str = _MONEY
    decimals: int = 2
    scale: float = 1.0

    @property
    def header(self) -> str:
        return f"{self.title} ({self.unit})"

    def cell(self, row: Mapping[str, Any]) -> str:
        value = row.get(self.key)
        return number(None if value is None else value * self.scale, self.decimals)


TOTAL = Column("total_cost", "Total cost")
SAVING = Column("saving_pct", "Saving", "%")
CAPTURED = Column("captured", "Captured", "%", 1, 100)
COMFORT = (Column("discomfort_c_h", "Discomfort", "°C·h"), Column("ev_shortfall_kwh", "EV short", "kWh"))
OBJECTIVE = Column("objective", "Objective")
CHARGES = (
    Column("grid_cost", "Energy"),
    Column("demand_charge", "Demand"),
    Column("fixed_charge", "Fixed"),
    Column("minimum_charge", "Minimum"),
    Column("reactive_charge", "Reactive"),
    Column("coincident_charge", "Coincident"),
    Column("tax", "Tax"),
    Column("other_bills", "Other bills"),
    Column("carbon_cost", "Carbon"),
    Column("ageing_cost", "Ageing"),
)
UNEARNED = Column("dr_unearned", "DR unearned")
UNREACHABLE = Column("ev_unreachable_kwh", "EV unreachable", "kWh")
# Most parks have none of these.
_UNLESS_ZERO = (*RARER_TERMS, UNEARNED.key, UNREACHABLE.key)
REVENUE = Column("dr_revenue", "DR revenue")
PEAK = Column("peak_import_kw", "Peak", "kW", 1)
LIMITS = (
    Column("curtailed_kwh", "PV curtailed", "kWh", 1),
    Column("import_excess_kwh", "Import over limit", "kWh", 1),
)


def in_currency(columns: Sequence[Column], scenario: Scenario) -> list[Column]:
    currency = scenario.settings.site.currency
    return [replace(column, unit=currency) if column.unit == _MONEY else column for column in columns]


def limits_met(rows: Sequence[Mapping[str, Any]]) -> list[Column]:
    """The grid limits that any row ran into."""
    return [column for column in LIMITS if any(row[column.key] > 1e-3 for row in rows)]


def columns_to_show(columns: Sequence[Column], rows: Sequence[Mapping[str, Any]]) -> list[Column]:
    return [c for c in columns if c.key not in _UNLESS_ZERO or any(abs(row.get(c.key, 0.0)) >= 0.005 for row in rows)]


def column_groups(comparison: Comparison) -> list[list[Column]]:
    """The outcome, the split of the cost, and the grid limits if any was met."""
    rows = comparison.rows()
    groups = [
        [TOTAL, SAVING, *([CAPTURED] if comparison.optimum else []), *COMFORT, UNREACHABLE, UNEARNED, OBJECTIVE],
        [*CHARGES, REVENUE, PEAK],
        limits_met(rows),
    ]
    return [in_currency(columns_to_show(group, rows), comparison.scenario) for group in groups if group]


def body(comparison: Comparison, columns: Sequence[Column]) -> list[list[str]]:
    """For each controller, its name and its cells."""
    return [[row["controller"], *(column.cell(row) for column in columns)] for row in comparison.rows()]


def explanations(comparison: Comparison) -> list[str]:
    """What a reader needs to take the columns the right way."""
    currency = comparison.scenario.settings.site.currency
    shown = {column.key for group in column_groups(comparison) for column in group}
    others = "".join(f"{key.replace('_', ' ')}, " for key in RARER_TERMS if key in shown)
    lines = [
        f"Total cost is energy, demand charge, {others}carbon and ageing, less DR revenue.",
        f"Saving is on total cost, against {REFERENCE} ({number(comparison.reference.bill.total_cost)} {currency}).",
        "Objective adds the penalties for discomfort and EV shortfall.",
    ]
    if "minimum_charge" in shown:
        lines.append("The minimum charge is what brings a month's bill up to the tariff's minimum.")
    if "other_bills" in shown:
        lines.append(OTHER_BILLS)
    if UNEARNED.key in shown:
        lines.append(f"Objective also takes back DR unearned: pay that came from a baseline above that of {REFERENCE}.")
    if UNREACHABLE.key in shown:
        lines.append("EV unreachable is what was asked beyond a charger's power over the stay. It bears no penalty.")
    if comparison.optimum:
        lines += [
            "Captured is the share of the optimum's gain in objective.",
            "The optimum knows the future, so it is a yardstick and cannot be run.",
        ]
    if comparison.optimum and comparison.optimum.bound is not None:
        lines.append(f"Its bound: no objective can be below {number(comparison.optimum.bound)} {currency}.")
    return lines
