"""The owner's report as one HTML file with nothing to fetch. Its one script only zooms."""

import base64
import hashlib
from importlib.resources import files
from itertools import accumulate

from parkems.data.stamps import format_day
from parkems.notes import remarks_among, warnings_among
from parkems.studies.decision import Decision
from parkems.version import __version__
from parkems.views.decision import charts, installed, wording
from parkems.views.decision.inputs import Input, inputs
from parkems.views.decision.language import Language
from parkems.views.html import template
from parkems.views.text import number


def decision_html(decision: Decision, language: str = "en") -> str:
    _ = Language(language, decision.settings.site.currency)
    script = (files(__package__) / "templates" / "zoom.js").read_text(encoding="utf-8")
    return template("decision/templates/page.html").render(
        _=_,
        decision=decision,
        size=decision.size,
        finance=decision.settings.finance,
        site=decision.sizing.scenario.site,
        wording=wording,
        installed=installed,
        charts=charts,
        format_day=format_day,
        years=_years_table(_, decision),
        inputs={_(each.title): _shown(_, decision, each) for each in inputs(decision) if each.is_said and each.setting},
        warnings=[_.note(note) for note in warnings_among(decision.notes)],
        remarks=[_.note(note) for note in remarks_among(decision.notes)],
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )


def _years_table(_: Language, decision: Decision) -> wording.Table:
    """Without the columns that are 0 throughout."""
    size = decision.size
    titles = {key: _(title) for key, title in wording.ACCOUNTS.items() if any(row[key] for row in size.accounts)}
    head = [_("Year"), *titles.values(), _("Net cash"), _("Cumulative")]
    rows: list[list[str | float]] = [
        [f"{round(row['year'], 1):g}", *(row[key] for key in titles), row["cash"], total]
        for row, total in zip(size.accounts, accumulate(size.cash_flow), strict=True)
    ]
    if decision.settings.finance.loan_share:
        head.append(_("With the loan"))
        rows = [[*cells, row["cash"]] for cells, row in zip(rows, size.equity_accounts, strict=True)]
    return wording.Table(head, rows)


def _shown(_: Language, decision: Decision, each: Input) -> str:
    if isinstance(schedule := decision.settings.finance.depreciation, tuple) and each.name == "depreciation":
        return ", ".join(f"{100 * share:g}%" for share in schedule)
    if each.value is None or isinstance(each.value, str):
        return str(each.value)
    if each.unit == "money":
        return f"{number(each.value, 0 if each.value >= 100 else 2)} {_.money_unit}"
    return f"{100 * each.value:g}%" if each.unit == "share" else f"{each.value:g}"
