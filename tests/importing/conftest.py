import re
from itertools import count

import pytest

from parkems.config import load_settings
from parkems.data.window import parse_window
from parkems.errors import InputError
from parkems.importing.importer import import_meters


@pytest.fixture
def run(tmp_path):
    """Import sources given as paths, text or bytes, or lists of them. Positional arguments are --set pairs."""
    numbers = count()

    def as_path(name, content):
        if isinstance(content, list):
            return [as_path(name, each) for each in content]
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


@pytest.fixture
def advised(run):
    """Import what is refused, and again with the message's advice: the `choice`-th setting that it spells out."""

    def advised(production, *pairs, choice=0, **others):
        with pytest.raises(InputError) as refusal:
            run(production, *pairs, **others)
        found = re.findall(r'--set (?:"([^"]+)"|(\S+=\S+?)[.,;]?(?: |$))', str(refusal.value))
        return run(production, *pairs, "".join(found[choice]), **others)

    return advised
