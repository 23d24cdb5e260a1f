"""The meter's bill in the terminal: its lines, its months, its DR events, and several tariffs side by side."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from parkems.model.billing.periods import TERM_OF, TERMS
from parkems.studies.commitments import Commitments
from parkems.studies.meter_bill import BillLine, MeterBill, MonthBill
from parkems.studies.settlement import Event
from parkems.views.tables.results import FittedTable, heading
from parkems.views.tariff_words import figure
from parkems.views.text import number, one_line

_TITLES = dict(zip(TERMS, ("Energy", "Demand", "Fixed", "Minimum", "Reactive", "Coincident", "Tax"), strict=True))
_ALWAYS_SHOWN = TERMS[:4]
_NAME_WIDTH = 36


def bill_table(bill: MeterBill) -> RenderableType:
    currency = one_line(bill.settings.site.currency)
    parts: list[RenderableType] = [heading(f"{_subject(bill)}, under {bill.tariff}")]
    parts += [Text(), _lines(bill.months, currency), Text()]
    titles = _titles([bill])
    rows = [[m.month, *(number(getattr(m, key)) for key in titles)] for m in bill.months]
    rows.append(["Total", *_totals(bill, titles)])
    parts += [FittedTable(["Month", *(f"{title}\n{currency}" for title in titles.values())], rows)]
    for tag in (tag for tag in bill.tags if tag.months):
        first, last = min(tag.months), max(tag.months)
        amount = f"{number(tag.total)} {currency} before tax"
        parts.append(
            Text(
                one_line(
                    f"{tag.name}: a tag of {number(tag.tag_kw, 3)} kW, {amount}, on the bills of {first} to {last}."
                )
            )
        )
    if bill.uses and (threshold := bill.settings.tariff.threshold):
        unit = "kWh per kW" if threshold.per == "kw" else "kWh per kVA"
        uses = ", ".join(f"{period}: {number(use, 1)}" for period, use in bill.uses.items())
        parts.append(Text(f"\nAgainst the threshold of {figure(threshold.kwh)} {unit}: {uses}."))
    return Group(*parts, *_demand_response(bill))


def tariffs_table(bills: Sequence[MeterBill]) -> RenderableType:
    """Several tariffs on one meter."""
    currencies = [one_line(bill.settings.site.currency) for bill in bills]
    comparable, least = len(set(currencies)) == 1, min(bill.total for bill in bills)
    names = [Text(one_line(f"{n}. {bill.tariff} ({currencies[n - 1]})")) for n, bill in enumerate(bills, 1)]
    titles = _titles(bills)
    totals = [
        [str(n), *_totals(bill, titles), *([number(bill.total - least)] if comparable else [])]
        for n, bill in enumerate(bills, 1)
    ]
    # Tariffs may be read on different days.
    by_month = [{month.month: month.total for month in bill.months} for bill in bills]
    months = [[name, *(number(each.get(name)) for each in by_month)] for name in sorted(set().union(*by_month))]
    return Group(
        heading(_subject(bills[0])),
        *names,
        Text(),
        FittedTable(["Month", *(f"Tariff {n}\n{each}" for n, each in enumerate(currencies, 1))], months),
        Text(),
        FittedTable(["Tariff", *titles.values(), *(["Over the\ncheapest"] if comparable else [])], totals),
        *([] if comparable else [Text("Their currencies differ, and nothing is converted.", "dim")]),
        *_demand_response(bills[0], with_currency=comparable),
    )


def paper_table(bill: MeterBill) -> RenderableType:
    currency = one_line(bill.settings.site.currency)
    rows = [
        [one_line(f"{row.month} {row.name}".strip()), *map(number, (row.amount, row.paper, row.difference))]
        for row in bill.paper
    ]
    headers = ["Line", *(f"{title}\n{currency}" for title in ("Worked out", "Paper", "Difference"))]
    parts: list[RenderableType] = [
        heading(f"Against the paper bill, under {bill.tariff}"),
        Text(),
        FittedTable(headers, rows),
    ]
    if any(row.amount is None for row in bill.paper):
        groups = ", ".join(TERM_OF)
        parts.append(Text(f"To match a paper line, name it as the tariff does, or as one of: {groups}.", "dim"))
    return Group(*parts)


def commitment_table(found: Commitments) -> RenderableType:
    titles = {"dr_revenue": "DR revenue", "penalties": "Penalties"}
    remarks = ["DR revenue is after the penalties."]
    if found.controller:
        titles |= {"dr_unearned": "Unearned", "total_cost": "Total cost", "gain": "Gain"}
        remarks.append(
            f"Gain is the fall in the objective against {found.controller} with no DR, so it bears the cost of "
            "responding and leaves out what is unearned."
        )
    headers = ["Target\nkW", *(f"{title}\n{one_line(found.currency)}" for title in titles.values())]
    rows = [[figure(row.target_kw), *(number(getattr(row, key)) for key in titles)] for row in found.rows]
    best = (
        f"In hindsight, {figure(found.best.target_kw)} kW is best." if found.best else "None of these gains anything."
    )
    title = f"Commitments, {found.controller or 'for the meter as it was'}: {found.site.label}, {found.window}"
    return Group(heading(title), Text(), FittedTable(headers, rows), Text(), Text(best), Text(" ".join(remarks), "dim"))


def _subject(bill: MeterBill) -> str:
    return f"The bill for {bill.metered} of {bill.site.label}, {bill.window}"


def _titles(bills: Sequence[MeterBill]) -> dict[str, str]:
    """Of the terms to show, and the total."""
    billed = {line.term for bill in bills for month in bill.months for line in month.lines}
    return {key: title for key, title in _TITLES.items() if key in billed or key in _ALWAYS_SHOWN} | {"total": "Total"}


def _totals(bill: MeterBill, keys: Iterable[str]) -> list[str]:
    return [number(sum(getattr(month, key) for month in bill.months)) for key in keys]


def _lines(months: Sequence[MonthBill], currency: str) -> RenderableType:
    """Aligned by hand: a Rich table of a year's lines takes longer than the bill itself."""
    rows = [(("", "Quantity", "Rate", currency), "")]
    for month in months:
        rows.append(((month.month, "", "", ""), "bold"))
        for line in month.lines:
            decimals = 3 if line.unit in ("kW", "kVA", "kvar") else 2
            quantity = f"{number(line.quantity, decimals)} {line.unit}" if line.unit else ""
            name, rate = one_line(f"  {line.name}"), figure(line.rate) if line.unit else ""
            rows += [((name, "", "", ""), "")] if cell_len(name) > _NAME_WIDTH else []
            rows.append((("" if cell_len(name) > _NAME_WIDTH else name, quantity, rate, number(line.amount)), ""))
            rows += [((f"    {detail}", "", "", ""), "dim") for detail in _details(line)]
        rows += [(("  Total", "", "", number(month.total)), "bold"), (("", "", "", ""), "")]
    widths = [max(map(cell_len, column)) for column in zip(*(cells for cells, _ in rows if cells[3]), strict=True)]
    page = Text()
    for (name, *figures), style in rows:
        padded = "".join(
            " " * (width + 2 - cell_len(cell)) + cell for cell, width in zip(figures, widths[1:], strict=True)
        )
        page.append((name + " " * (widths[0] - cell_len(name)) + padded).rstrip() + "\n", style)
    page.rstrip()
    return page


def _details(line: BillLine) -> Iterator[str]:
    if line.peak_at:
        yield f"peak at {line.peak_at}"
    if line.remark:
        yield line.remark
    if abs(line.share - 1) > 1e-9:
        yield f"× {line.share:.4f} of its period"


def _demand_response(bill: MeterBill, with_currency: bool = True) -> Iterator[RenderableType]:
    if not (bill.events or bill.dr_retainer):
        return
    dr, currency = bill.settings.dr, one_line(bill.settings.site.currency) if with_currency else ""
    yield from (Text(), heading("Demand response, settled on this meter and not part of the total"), Text())
    headers = ["Event", "Length\nh", "Target\nkW", "Baseline\nkW", "Load\nkW", "Response\nkW", f"Pay\n{currency}"]
    rows = [
        [
            event.start,
            figure(round(event.hours, 2)),
            number(event.target_kw, 0),
            *(number(kw, 1) for kw in (event.baseline_kw, event.load_kw, event.response_kw)),
            number(event.revenue),
        ]
        for event in bill.events
    ]
    sums = [("Months with no event", bill.dr_retainer)] * bool(bill.dr_retainer) + [("Total", bill.dr_revenue)]
    yield FittedTable(headers, rows + [[name, *[""] * (len(headers) - 2), number(amount)] for name, amount in sums])
    if bill.events:
        yield Text(f"Powers are means over the event. Each {dr.settlement} is settled by itself.", "dim")
        yield from (Text(), heading("The days of each baseline"))
    for event in bill.events:
        yield Text(f"{event.start}: {_days(event.baseline_days)}")
        if dr.adjustment != "none" and event.baseline_days:
            yield Text(
                f"  their mean is {number(event.unadjusted_baseline_kw, 1)} kW, {_adjustment(event, dr.adjustment)}"
            )


def _adjustment(event: Event, kind: str) -> str:
    if event.adjustment is None:
        return "not adjusted: the hours before the event give nothing to compare"
    return f"adjusted by × {event.adjustment:.4f}" if kind == "ratio" else f"adjusted by {event.adjustment:+z,.1f} kW"


def _days(days: Sequence[str]) -> str:
    by_month = groupby(days, lambda day: day[:8])
    return "; ".join(month + ", ".join(day[8:] for day in group) for month, group in by_month) or "none"
