"""The bill of the months in a programme, as `statement` makes it, and what they add to other bills."""

import numpy as np

from parkems.controllers.planning.milp.connection import GridColumns
from parkems.controllers.planning.milp.hindsight import Hindsight
from parkems.controllers.planning.milp.program import Program
from parkems.controllers.planning.milp.sums import Sum, positive_part
from parkems.controllers.planning.milp.tariff.demand import DemandRows
from parkems.controllers.planning.milp.tariff.energy import energy_parts
from parkems.controllers.planning.milp.tariff.meter import Meter, Part
from parkems.controllers.planning.milp.tariff.reactive import reactive_parts
from parkems.controllers.planning.milp.tariff.rollover import BankRows
from parkems.controllers.planning.milp.tariff.threshold import either_side, hold_side
from parkems.model.billing.charges import Rates
from parkems.model.billing.periods import Span
from parkems.model.billing.riders.coincident import CoincidentCharge
from parkems.model.scenario import Scenario


class TariffRows:
    def __init__(self, program: Program, scenario: Scenario, hindsight: Hindsight, grid: GridColumns, exact: bool):
        self._charges = charges = scenario.charges
        self._meter = meter = Meter(program, charges, hindsight, grid, exact)
        self._demand, self._banks = DemandRows(meter), BankRows(meter, charges.banks) if charges.banks else None
        self._reference_kw = scenario.without_ess_kw(charges.frame)

    def add(self) -> None:
        meter, program, sides = self._meter, self._meter.program, self._charges.sides
        months = meter.within(meter.frame.spans("month"))
        if len(sides) == 1:
            self._months(sides[0], months).pay(program)
        for number, span in enumerate(meter.within(self._charges.threshold_spans)):
            inside = [month for month in months if span.rows.start <= month.rows.start < span.rows.stop]
            if meter.hindsight.sides:
                passed = meter.hindsight.sides[number]
                self._months(sides[passed], inside).pay(program)
                hold_side(meter, span, Sum(constant=float(passed)))
            else:
                either_side(meter, span, *(self._months(rates, inside) for rates in sides))
        for each in self._charges.coincident:
            (self._coincident(each, months) * self._charges.markup("coincident", each.name)).pay(program)
        if self._banks:
            self._banks.other_bills(self._reference_kw).pay(program)

    def _months(self, rates: Rates, months: list[Span]) -> Sum:
        return sum((part.cost * part.markup for month in months for part in self._parts(rates, month)), Sum())

    def _parts(self, rates: Rates, month: Span) -> list[Part]:
        meter, markup = self._meter, self._charges.markup
        parts = self._banks.parts(month) if self._banks else energy_parts(meter, list(rates.energy), month)
        parts += [Part(self._demand.in_month(each, month), markup("demand", each.name), True) for each in rates.demand]
        for each in rates.fixed:
            parts.append(Part(Sum(constant=each.bill(month).amount), markup("fixed", each.name), bool(each.kva)))
        if (least := rates.least(month)) is not None:
            lacking = sum((part.cost * -1.0 for part in parts), Sum(constant=least))
            minimum_markup = markup("minimum", rates.binding_minimum(month).name)
            if minimum_markup > min(part.markup for part in parts) or self._charges.power_factor_standard:
                # Overstating a charge would then save more on the top-up than it costs.
                meter.hindsight.relaxed.add("a minimum bill that is taxed or adjusted unlike the charges under it")
            parts.append(Part(positive_part(meter.program, lacking), minimum_markup))
        parts += reactive_parts(meter, month, parts, self._banks.billed_kwh if self._banks else None)
        return [*parts, *(self._banks.true_up(month) if self._banks else ())]

    def _coincident(self, charge: CoincidentCharge, months: list[Span]) -> Sum:
        """What these months bill with no control, and all that their peaks add to any bill beyond that."""
        rows, usual_kw = slice(months[0].rows.start, months[-1].rows.stop), np.maximum(self._reference_kw, 0.0)
        rise_kw = Sum.of(self._meter.bought[rows], charge.weights[rows]) - float(charge.weights[rows] @ usual_kw[rows])
        billed = sum(charge.bill(month, charge.tag_kw(usual_kw)).amount for month in months)
        return rise_kw * charge.whole_rate_per_kw + billed
