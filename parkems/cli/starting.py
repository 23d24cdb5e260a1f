"""`parkems init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from parkems.cli.options import Json
from parkems.cli.output import print_json, show
from parkems.errors import InputError
from parkems.files import protect_inputs, write_atomic


def init_command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")] = Path(),
    force: Annotated[bool, Option("--force", help="Replace files that are already there.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented park.toml and a synthetic site.csv to start from."""
    from parkems.config.template import settings_template
    from parkems.data.sample import sample_path

    config, site = out / "park.toml", out / "site.csv"
    for path in (config, site):
        protect_inputs(path)
        if path.exists() and not force:
            raise InputError(f"{path} already exists. Choose another folder with --out, or replace it with --force.")
    write_atomic(config, settings_template())
    write_atomic(site, sample_path().read_bytes())
    if as_json:
        print_json({"config": str(config), "data": str(site), "synthetic": True})
    else:
        show(f"Wrote {config} and {site} (synthetic data).", f"Next: parkems compare --data {site} --config {config}")
