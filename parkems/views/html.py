"""Templates of pages, in which users' text stays text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from parkems.views.text import number, one_line


def template(path: str) -> Template:
    """By its path under views/."""
    environment = Environment(
        loader=PackageLoader("parkems.views", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.filters |= {"number": number, "cents": lambda cents: number(cents / 100)}
    return environment.get_template(path)


def _printable(value: Any) -> Any:
    return value if hasattr(value, "__html__") or not isinstance(value, str) else one_line(value)
