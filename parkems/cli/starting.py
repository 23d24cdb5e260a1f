"""`parkems init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Json
from parkems.cli.output import print_json, show, warn
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic


def init_command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")] = Path(),
    tariff: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="Start a real site on this tariff: realistic, with only the battery."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace files that are already there.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented park.toml and a synthetic site.csv to start from."""
    from parkems.config.template import settings_template
    from parkems.data.sample import sample_path
    from parkems.studies.new_site import new_site

    config, site = out / "park.toml", out / "site.csv"
    text, notes = (settings_template(), []) if tariff is None else new_site(tariff, out)
    # A real site's own data may well be there first, and the sample must never take its place.
    keeps_site = tariff is not None and site.exists()
    for path in [config] if keeps_site else [config, site]:
        protect_inputs(path)
        if path.exists() and not force:
            raise InputError(f"{path} already exists. Choose another folder with --out, or replace it with --force.")
    write_atomic(config, text)
    if not keeps_site:
        write_atomic(site, sample_path().read_bytes())
    warn(notes)
    if as_json:
        about = {} if tariff is None else {"notes": notes}
        print_json({"config": str(config), "data": str(site), "synthetic": not keeps_site} | about)
    else:
        written = f"Wrote {config}, and kept {site}." if keeps_site else f"Wrote {config} and {site} (synthetic data)."
        show(written, f"Next: parkems {'compare' if tariff is None else 'bill'} --data {site} --config {config}")
