from itertools import count

import pytest

from parkems.config import load_settings
from parkems.data.meters import import_meters
from parkems.data.window import parse_window


@pytest.fixture
def run(tmp_path):
    """Import sources given as paths, text or bytes. Positional arguments are --set pairs."""
    numbers = count()

    def as_path(name, content):
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / f"{name}{next(numbers)}.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def run(
        production, *pairs, month=None, first=None, last=None, step=None, fill=None, out=None, ahead=False, **others
    ):
        return import_meters(
            as_path("load", production),
            **{name: as_path(name, content) for name, content in others.items()},
            settings=load_settings(overrides=pairs),
            window=parse_window(month, first, last),
            step=step,
            fill=fill,
            for_dispatch=ahead,
            out=out,
        )

    return run
