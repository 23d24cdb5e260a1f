"""The sweep file. docs/how-to/sweeps.md describes it."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError

from parkems.config.toml_file import read_toml
from parkems.errors import InputError, suggest


class SiteEntry(BaseModel):
    """A site and its windows. Whatever a [sites.NAME] table leaves out comes from the top of the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    data: str | None = None
    months: Annotated[list[str], Field(min_length=1)] | None = None
    train_from: date | None = None
    train_to: date | None = None
    config: str | None = None
    tariff: str | None = None
    programme: str | None = None
    sessions: str | None = None


class SweepFile(SiteEntry):
    controllers: list[str] = []
    seeds: Annotated[list[StrictInt], Field(min_length=1)] = [0]
    preset: str | None = None
    set: dict[str, Any] = {}
    grid: dict[str, Any] = {}
    variants: dict[str, dict[str, Any]] = {}
    agents: dict[str, dict[str, Any]] = {}
    sites: dict[str, SiteEntry] = {}


def read_sweep_file(path: Path) -> SweepFile:
    try:
        return SweepFile.model_validate(read_toml(path))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "extra_forbidden":
            known = SweepFile.model_fields if len(first["loc"]) == 1 else SiteEntry.model_fields
            raise InputError(f"{path}: unknown key {key}. {suggest(str(first['loc'][-1]), known)}") from None
        raise InputError(f"{path}: {key}: {first['msg']}. Correct the value.") from None
