"""Charging sessions of ACN-Data (Caltech, ev.caltech.edu/dataset), as the JSON of its web interface and API."""

import json
import re
from pathlib import Path
from typing import Any

from parkems.errors import InputError
from parkems.tables.files.decoding import decode
from parkems.tables.grid import Grid, shortened, texts
from parkems.tables.table import Options

_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"')
# The last ones are there for sessions.where.
_FIELDS = ("connectionTime", "disconnectTime", "kWhDelivered", "siteID", "clusterID", "stationID", "spaceID", "userID")


def read(data: bytes, path: Path, options: Options) -> Grid | None:
    """A header, then a row a session. None unless the file is JSON."""
    if not _JSON.match(data[:1000].replace(b"\0", b"").decode("ascii", "ignore")):
        return None
    options.check_no_sheet(path)
    document = _parsed(decode(data, path, options.encoding)[0], path)
    items = document.get("_items") if isinstance(document, dict) else document
    sessions = [item if isinstance(item, dict) else {} for item in items] if isinstance(items, list) else [{}]
    if sessions and not any(_FIELDS[0] in each for each in sessions):
        raise InputError(
            f"{path}: this JSON is not ACN-Data's, which lists sessions with a connectionTime under _items. "
            "Save the sessions as CSV, with the columns arrival,departure,energy_kwh."
        )
    columns = {name: [each.get(name) for each in sessions] for name in _FIELDS}
    columns["requestedDeparture"] = [_first_request(each) for each in sessions]
    cells = [[name, *("" if value is None else str(value) for value in values)] for name, values in columns.items()]
    return Grid([shortened(texts(each), path) for each in cells], "ACN-Data's JSON", separator=",")


def _first_request(session: dict[str, Any]) -> Any:
    """A driver may change the stated departure later, but only the first is known on arrival."""
    inputs = session.get("userInputs")
    first = inputs[0] if isinstance(inputs, list) and inputs else None
    return first.get("requestedDeparture") if isinstance(first, dict) else None


def _parsed(text: str, path: Path) -> Any:
    try:
        return json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise _broken(path, f", line {error.lineno}") from None
    except RecursionError:
        raise _broken(path, "") from None


def _broken(path: Path, place: str) -> InputError:
    return InputError(
        f"{path}{place}: the JSON is broken or cut short. Download it again, or end it with ]}} after its last "
        "whole session, with no comma between."
    )
