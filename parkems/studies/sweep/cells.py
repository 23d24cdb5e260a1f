"""From a sweep file to its cells. Everything is checked here, before any work starts."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from parkems.config import Settings
from parkems.config.loading import Layer, flatten, from_layers
from parkems.config.sessions import SessionSource
from parkems.config.settings import MODEL_SECTIONS
from parkems.controllers.registry import AGENT
from parkems.controllers.rules.llf import check_has_sessions
from parkems.data.site import Site
from parkems.data.window import Window, parse_window
from parkems.errors import InputError, suggest
from parkems.files import read_bytes
from parkems.importing.loading import load_site
from parkems.model.scenario import Scenario
from parkems.studies.comparison import REFERENCE, baseline_names
from parkems.studies.study import Study, note_named_files
from parkems.studies.sweep.file import SiteEntry, SweepFile, read_sweep_file
from parkems.studies.sweep.layers import check_flags_hold, located, resolve, site_layers
from parkems.studies.training import check_trainable
from parkems.tables.limits import FILE_BYTES
from parkems.version import __version__

MOST_CELLS = 10_000
_LLF = "llf"
_HOW_READ = {
    "site": {"timezone", "country", "date_format"},
    "sessions": set(SessionSource.model_fields) - {"limit_kw", "llf_cap_kw"},
}


@dataclass(frozen=True, eq=False)
class Cell:
    """One controller on one window of one site, under one set of settings."""

    labels: dict[str, Any]
    """Site, variant, grid values and month: the cells that share these are compared with each other."""
    name: str
    controller: str
    study: Study
    training: Study | None = None
    shown: bool = True

    @property
    def seed(self) -> int | None:
        return self.study.settings.agent.seed if self.training else None

    @cached_property
    def forecasts(self) -> bytes | None:
        name = self.study.settings.mpc.forecast_file
        return read_bytes(Path(name), FILE_BYTES) if name and self.controller == "mpc" else None

    @cached_property
    def run_key(self) -> str:
        """Names the trained run by all that its weights depend on."""
        assert self.training
        agent = self.study.settings.agent
        recipe = agent.model_dump(exclude={"paper" if agent.recipe == "tuned" else "tuned"})
        return _key(
            self.training, MODEL_SECTIONS, recipe | {"protect_baseline": self.study.settings.mpc.protect_baseline}
        )

    @cached_property
    def key(self) -> str:
        """Names the result by all that it depends on, so that an edited sweep keeps what still holds."""
        if self.training:
            return _key(self.study, MODEL_SECTIONS | {"control", "mpc"}, self.run_key)
        forecasts = hashlib.sha256(self.forecasts or b"").hexdigest()
        cap = str(self.study.settings.sessions.llf_cap_kw) if self.controller == _LLF else ""
        return _key(self.study, MODEL_SECTIONS | {"control", "solver", "mpc"}, self.controller + forecasts + cap)


def plan_cells(path: Path, data: Path | None, month: str | None, layers: list[Layer]) -> list[Cell]:
    """`data` and `month` replace the file's own; `layers` go over its fixed settings."""
    file = read_sweep_file(path)
    if data and file.sites:
        raise InputError(f"{path}: it names its own sites, so --data does not apply. Edit [sites] instead.")
    grid = dict(flatten(file.grid))
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{path}: [grid] {key} must be a list of values, such as [200, 400].")
        grid[key] = [value for index, value in enumerate(values) if value not in values[:index]]
    if "agent.seed" in grid:
        raise InputError(f"{path}: seeds do not belong in [grid]. List them at the top: seeds = [0, 1, 2].")
    if math.prod(map(len, grid.values())) * max(len(file.variants), 1) * len(file.seeds) > MOST_CELLS:
        raise _too_many(path)

    check_flags_hold(path, file, layers)

    cells: list[Cell] = []
    loaded: dict[tuple[Path | None, str], Site] = {}
    for site_name, own in (file.sites or {"": SiteEntry()}).items():
        entry = file.model_copy(update=own.model_dump(exclude_none=True))
        site_path, fixed = data or resolve(path, entry.data), [*site_layers(path, entry), *layers]
        for (variant, changes), values in product((file.variants or {"": {}}).items(), product(*grid.values())):
            point = dict(zip(grid, values, strict=True))
            stack = [
                *fixed,
                (f"{path} [variants.{variant}]", located(path, changes)),
                (f"{path} [grid]", located(path, point)),
            ]
            settings = from_layers(stack)
            note_named_files(settings)
            how_read = site_path, settings.model_dump_json(include=_HOW_READ)
            site = loaded[how_read] = loaded.get(how_read) or load_site(site_path, settings)
            base = Study(settings, site, data=site_path)
            given = Window(entry.train_from, entry.train_to) if entry.train_from or entry.train_to else None
            training = replace(base, window=given or base.training_window())
            labels = {"site": site_name or site.name, "synthetic": site.partly_synthetic}
            labels |= ({"variant": variant} if file.variants else {}) | point
            built: Scenario | None = None
            for text in [month] if month else dict.fromkeys(entry.months or [""]):
                study = replace(base, window=replace(base, window=parse_window(text or None)).scenario().window)
                case = labels | {"month": text or str(study.window)}
                cells += _baseline_cells(path, file, case, study)
                for name, agent_settings in _agents(path, file, site_name, stack):
                    trained = replace(training, settings=agent_settings)
                    # The scenario is the slow part, and is the same for every agent.
                    built = built or trained.scenario()
                    check_trainable(replace(built, settings=agent_settings))
                    cells.append(Cell(case, name, AGENT, replace(study, settings=agent_settings), trained))
                if len(cells) > MOST_CELLS:
                    raise _too_many(path)
    return cells


def _baseline_cells(path: Path, file: SweepFile, labels: dict[str, Any], study: Study) -> list[Cell]:
    if not file.controllers and not file.agents:
        raise InputError(f'{path}: no controller is named. Add a line such as controllers = ["tou", "mpc"].')
    try:
        names = [name for name in baseline_names(file.controllers or [AGENT]) if name != AGENT]
        if _LLF in names:
            check_has_sessions(study.site)
    except InputError as error:
        raise InputError(f"{path}: controllers: {error}") from None
    # Savings need the reference, whether or not it was asked for.
    return [Cell(labels, name, name, study, shown=name in names) for name in dict.fromkeys([*names, REFERENCE])]


def _agents(path: Path, file: SweepFile, site: str, stack: list[Layer]) -> Iterator[tuple[str, Settings]]:
    plain: dict[str, dict[str, Any]] = {AGENT: {}} if AGENT in file.controllers else {}
    for name, table in (plain | file.agents).items():
        changes = dict(flatten(table))
        only, seeds = changes.pop("sites", None), changes.pop("seeds", file.seeds)
        if not isinstance(seeds, list) or not isinstance(only, list | None):
            raise InputError(f"{path}: [agents.{name}] sites and seeds are lists. Put them in [brackets].")
        for each in map(str, only or []):
            if each not in file.sites:
                raise InputError(f"{path}: [agents.{name}] there is no site {each}. {suggest(each, file.sites)}")
        if only is not None and site not in only:
            continue
        for seed in dict.fromkeys(map(str, seeds)):
            own = {f"agent.{key.removeprefix('agent.')}": value for key, value in changes.items()}
            layers = [*stack, (f"{path} [agents.{name}]", own), (f"{path} seeds", {"agent.seed": seed})]
            yield name if name == AGENT else f"{AGENT}:{name}", from_layers(layers)


def _key(study: Study, sections: set[str], extra: str | Mapping[str, Any]) -> str:
    parts = [
        __version__,
        study.site.fingerprint(),
        str(study.window),
        # The sessions' content is in the fingerprint, and only one controller reads the cap.
        study.settings.model_dump(include=sections, exclude={"sessions": {"file", "llf_cap_kw"}}),
        extra,
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def _too_many(path: Path) -> InputError:
    return InputError(f"{path}: more than the limit of {MOST_CELLS:,} cells. Split it into several sweeps.")
