"""Bills and commitments as files, chosen by the ending of the name."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from parkems.errors import InputError
from parkems.studies.commitments import Commitments
from parkems.studies.meter_bill import MeterBill
from parkems.views.text import csv_text

_ENDINGS = (".csv", ".json")


def check_table_path(path: Path) -> None:
    """Call it before the work, so that a bad name costs no time."""
    if path.suffix.lower() not in _ENDINGS:
        raise InputError(f"--out {path}: unknown kind of table. End the name in one of: {', '.join(_ENDINGS)}.")


def bills_dict(bills: Sequence[MeterBill], commitments: Commitments | None) -> dict[str, Any]:
    content = bills[0].to_dict() if len(bills) == 1 else {"results": [bill.to_dict() for bill in bills]}
    return content | ({"commitments": commitments.to_dict()["results"]} if commitments else {})


def bills_file(path: Path, bills: Sequence[MeterBill], commitments: Commitments | None) -> str:
    """The CSV has a row a line, so that its amounts add up to the total."""
    if path.suffix.lower() == ".json":
        return _json(bills_dict(bills, commitments))
    return csv_text(
        [{"month": m.month} | asdict(line) | bill.about() for bill in bills for m in bill.months for line in m.lines]
    )


def commitments_file(path: Path, commitments: Commitments) -> str:
    content = commitments.to_dict()
    about = {key: value for key, value in content.items() if key not in ("results", "notes", "best_target_kw")}
    return _json(content) if path.suffix.lower() == ".json" else csv_text([row | about for row in content["results"]])


def _json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"
