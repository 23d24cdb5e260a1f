"""A sweep file's settings, with the files that they name found from its folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parkems.config.loading import Layer, beside, flatten
from parkems.config.replacing import spelt_out
from parkems.config.toml_file import read_toml
from parkems.errors import InputError
from parkems.studies.sweep.file import SweepFile

# The keys of a site, and the settings that they stand for.
_NAMED = {"tariff": "tariff.use", "programme": "dr.programme", "sessions": "sessions.file"}


def site_layers(path: Path, entry: SweepFile) -> list[Layer]:
    """What holds for every cell of one site, in the order of the command line."""
    config, fixed = resolve(path, entry.config), located(path, entry.set)
    named = {key: name for short, key in _NAMED.items() if (name := getattr(entry, short)) is not None}
    for short, key in _NAMED.items():
        if key in named and key in fixed:
            raise InputError(f"{path}: {short} = {named[key]} would be replaced by {key} in [set]. Keep only one.")
    layers: list[Layer] = [(str(path), {"preset": entry.preset} if entry.preset else {})]
    layers += [(str(config), beside(config, read_toml(config)))] if config else []
    return [*layers, (str(path), located(path, named)), (f"{path} [set]", fixed)]


def located(path: Path, layer: Mapping[str, Any]) -> dict[str, Any]:
    files = {*_NAMED, *_NAMED.values()}
    return beside(path, {k: _expanded(path, v) if k in files and isinstance(v, str) else v for k, v in flatten(layer)})


def resolve(path: Path, name: str | None) -> Path | None:
    """Relative to the sweep file, after filling in $VARIABLES."""
    return None if name is None else path.parent / _expanded(path, name)


def check_flags_hold(path: Path, file: SweepFile, layers: list[Layer]) -> None:
    """--tariff and --sessions must reach some cell."""
    grid = spelt_out(dict(flatten(file.grid)))
    variants = [spelt_out(dict(flatten(each))) for each in file.variants.values()]
    for flag, _ in layers:
        key = _NAMED.get(flag.removeprefix("--"))
        if flag.startswith("--") and (key in grid or (variants and all(key in each for each in variants))):
            raise InputError(f"{path}: each of its cells has its own {key}, so {flag} does not apply. Leave it out.")


def _expanded(path: Path, name: str) -> str:
    expanded = os.path.expandvars(name)
    if expanded.startswith("$"):
        raise InputError(f"{path}: {name} uses an environment variable that is not set. Set it.")
    return expanded
