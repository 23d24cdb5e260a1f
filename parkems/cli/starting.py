"""`parkems init`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from parkems.cli.options import Json
from parkems.cli.output import print_json, show, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic

if TYPE_CHECKING:
    from parkems.studies.new_site import NewSite


def init_command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")] = Path(),
    tariff: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="Start a real site on this tariff: realistic, with only the battery."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="With --tariff: site.timezone, site.country, site.currency, site.transformer_kva "
            "or ess.price_per_kwh.",
        ),
    ] = None,
    every: Annotated[
        bool, Option("--all", help="With --tariff: write every setting, not only the few needed.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace files that are already there.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented park.toml and a synthetic site.csv to start from.

    With --tariff, in a terminal, it asks for the few things that it needs.
    """
    from parkems.config.template import settings_template
    from parkems.data.sample import sample_path

    if overrides and tariff is None:
        raise InputError("--set describes a real site, so it needs --tariff. `parkems tariff` lists them.")
    config, site = out / "park.toml", out / "site.csv"
    # A real site's own data may well be there first, and the sample must never take its place.
    keeps_site = tariff is not None and site.exists()
    real = None if tariff is None else _real_site(tariff, overrides or [])
    for path in [config] if keeps_site else [config, site]:
        protect_inputs(path)
        if path.exists() and not force:
            raise InputError(f"{path} already exists. Choose another folder with --out, or replace it with --force.")
    if real is None:
        text, notes = settings_template(), []
    else:
        from parkems.cli.questions import asked, in_a_terminal
        from parkems.views.site_settings import all_settings, short_settings

        real = asked(real) if in_a_terminal() and not as_json else real
        text, notes = (all_settings if every else short_settings)(real, out), real.notes(config)
    write_atomic(config, text)
    if not keeps_site:
        write_atomic(site, sample_path().read_bytes())
    warn(notes)
    if as_json:
        about = {} if tariff is None else {"notes": notes}
        print_json({"config": str(config), "data": str(site), "synthetic": not keeps_site} | about)
    else:
        written = f"Wrote {config}, and kept {site}." if keeps_site else f"Wrote {config} and {site} (synthetic data)."
        show(written, *_what_next(real, config, site))


def _real_site(tariff: str, overrides: list[str]) -> NewSite:
    from parkems.config.loading import parse_overrides
    from parkems.studies.new_site import NewSite

    return NewSite.on(tariff).told(parse_overrides(overrides))


def _what_next(real: NewSite | None, config: Path, site: Path) -> list[str]:
    if real is None:
        return [f"Next: parkems compare --data {site} --config {config}"]
    typical = f"The costs in {config} are typical for {real.country}. Put in a quote's when you have one."
    config_word, site_word = shlex.quote(str(config)), shlex.quote(str(site))
    return [
        *[typical] * bool(real.typical),
        f"Next: parkems import --production METER_FILE --config {config_word} --out {site_word}",
        f"Then: parkems report --data {site_word} --config {config_word}",
    ]
