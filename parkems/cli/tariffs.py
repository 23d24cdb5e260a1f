"""`parkems tariff`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from parkems.cli.options import Inputs, Json, with_inputs
from parkems.cli.output import print_json, show, tell, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

if TYPE_CHECKING:
    from parkems.config import Settings

_ENDINGS = (".toml", ".png", ".svg", ".pdf")


@with_inputs(without=("data", "month", "first_day", "last_day", "sessions"))
def tariff_command(
    inputs: Inputs,
    name: Annotated[
        str | None, Argument(metavar="[NAME|FILE]", help="The tariff to show. Without one, list them.")
    ] = None,
    toml: Annotated[bool, Option("--toml", help="Print it as TOML to edit.")] = False,
    year: Annotated[int | None, Option(metavar="YYYY", help="The picture's year. Default: that of the prices.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it as .toml, or a .png, .svg or .pdf picture.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the tariffs and DR programmes, or show one tariff in words, as a picture and as TOML."""
    from parkems.config.tariffs.notes import tariff_notes
    from parkems.config.tariffs.writing import tariff_toml

    if name and inputs.tariff:
        raise InputError("The tariff is named twice. Leave out --tariff.")
    if toml and as_json:
        raise InputError("--toml and --json both choose what is printed. Give only one of them.")
    inputs = replace(inputs, tariff=name or inputs.tariff)
    if inputs == Inputs() and not (toml or out or year):
        return _list(as_json)
    if out:
        if out.suffix.lower() not in _ENDINGS:
            raise InputError(f"--out {out}: unknown kind of file. End the name in one of: {', '.join(_ENDINGS)}.")
        protect_inputs(out)
    settings = inputs.settings()
    warn(tariff_notes(settings.tariff))
    if out:
        _write(settings, year, out)
    if toml:
        show(tariff_toml(settings.tariff).rstrip())
    elif as_json or not out:
        _show(settings, year, as_json)
    return None


def _list(as_json: bool) -> None:
    from parkems.studies.catalogue import catalogue
    from parkems.views.tables.tariff import catalogue_table

    if as_json:
        print_json(catalogue())
    else:
        show(catalogue_table(catalogue()))


def _show(settings: Settings, year: int | None, as_json: bool) -> None:
    from parkems.studies.tariff_map import tariff_map
    from parkems.views.tables.tariff import tariff_page
    from parkems.views.tariff_words import tariff_words

    picture = tariff_map(settings, year)
    if as_json:
        words = tariff_words(settings.tariff, settings.site.currency)
        panels = [vars(panel) | {"values": panel.values.tolist()} for panel in picture.panels]
        keys = settings.tariff.model_dump(mode="json")
        print_json({"tariff": keys, "words": words, "year": picture.year, "panels": panels, "remarks": picture.remarks})
    else:
        show(tariff_page(settings, picture))


def _write(settings: Settings, year: int | None, out: Path) -> None:
    if out.suffix.lower() == ".toml":
        from parkems.config.tariffs.writing import tariff_toml

        write_atomic(out, tariff_toml(settings.tariff))
    else:
        from parkems.studies.catalogue import tariff_title
        from parkems.studies.tariff_map import tariff_map
        from parkems.views.figures.style import save_figure
        from parkems.views.figures.tariff import tariff_figure

        warn(save_figure(tariff_figure(tariff_title(settings), tariff_map(settings, year)), out))
    tell(f"Wrote {out}")
