"""What a command works on: the data, the settings, the window and any trained runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from parkems.config import Overrides, Settings, load_settings
from parkems.config.loading import Layer, flatten, from_layers, given_keys, user_layers
from parkems.config.sources import TableFile
from parkems.data import sample
from parkems.data.site import Site
from parkems.data.window import Window, parse_window, whole_months
from parkems.errors import InputError
from parkems.files import note_input
from parkems.importing.loading import load_site
from parkems.learning.runs import Run, load_run
from parkems.model.assembly import build_scenario
from parkems.model.scenario import Scenario
from parkems.studies.currency import relabelled_notes

_POINTERS = ("tariff.use", "dr.programme")


@dataclass(frozen=True, eq=False)
class Study:
    """What a command works on. Make one with `prepare`."""

    settings: Settings
    site: Site
    window: Window | None = None
    """As the user gave it; None leaves the choice to each command."""
    runs: tuple[Run, ...] = ()
    data: Path | None = None
    """None for the sample site."""
    config: Path | None = None

    def scenario(self, default: Window | None = None) -> Scenario:
        """Over the user's window, else `default`, else the month that is evaluated by default."""
        window = self.window or default or self._evaluation_window()
        return build_scenario(self.settings, self.site, *window.rows(self.site))

    def training_window(self) -> Window:
        """By default all but the last whole month, which is kept for evaluation."""
        if self.window or self.site.synthetic:
            return self.window or sample.TRAINING_WINDOW
        months = whole_months(self.site)
        kept_from = months[-1].rows(self.site)[0] if months else 0
        enough = kept_from * self.site.dt_h >= 14 * 24
        return Window.of_rows(self.site, 0, kept_from) if enough else Window()

    def _evaluation_window(self) -> Window:
        """The first whole month after the run's training, else the last whole month, else all."""
        if self.site.synthetic:
            return sample.EVALUATION_WINDOW
        months = whole_months(self.site)
        for run in self.runs[:1]:
            unseen = [month for month in months if month.first and month.first > run.record.last_day]
            if unseen and run.is_of(self.site):
                return unseen[0]
        return months[-1] if months else Window()


def prepare(
    data: str | Path | None = None,
    *,
    month: str | None = None,
    first_day: str | None = None,
    last_day: str | None = None,
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Overrides = (),
    tariff: str | Path | None = None,
    sessions: str | Path | None = None,
    runs: str | Path | Run | Sequence[str | Path | Run] = (),
) -> Study:
    """Load a study. The first run's data and settings are the defaults; without one, the sample site's."""
    window = parse_window(month, first_day, last_day)
    runs = [runs] if isinstance(runs, str | Path | Run) else runs
    loaded = tuple(run if isinstance(run, Run) else load_run(run) for run in runs)
    layers = user_layers(preset, config, overrides, tariff, sessions)
    settings = from_layers(layers, loaded[0].record.settings if loaded else None)
    note_named_files(settings)
    inherited = data is None and bool(loaded) and loaded[0].record.data_path is not None
    if inherited:
        data = loaded[0].data_file()
        if data is None:
            raise InputError(
                f"{loaded[0].folder}: its site file {loaded[0].record.data_path} is gone. Name it with --data."
            )
    site = load_site(data, settings)
    if inherited and site.fingerprint() != loaded[0].record.data_sha256:
        changed = f"{site.name} has changed, or is read differently, since run {loaded[0].name} was trained."
        site = replace(site, notes=(*site.notes, changed))
    site = replace(site, notes=(*site.notes, *inherited_notes(loaded[0] if loaded else None, settings, layers, site)))
    return Study(settings, site, window, loaded, Path(data) if data else None, Path(config) if config else None)


def inherited_notes(
    run: Run | None, settings: Settings, layers: list[Layer], site: Site | None = None
) -> tuple[str, ...]:
    """What the settings take from the run, and which amounts come from a run or a file in another currency."""
    taken = _taken_from(run, settings, layers) if run else ()
    return (*taken, *relabelled_notes(run, settings, layers, site))


def _taken_from(run: Run, settings: Settings, layers: list[Layer]) -> tuple[str, ...]:
    """A note of the settings that the user did not give in `layers`, and that differ because of the run."""
    given = given_keys(layers)
    # A tariff brings its own currency.
    given |= {"site.currency"} if settings.site.currency != run.record.settings.site.currency else set()
    # The preset's name stands for its values.
    usual = dict(flatten(load_settings(settings.preset).model_dump())) | {"preset": Settings().preset}
    # Those of training and of importing have done their work.
    spent = {"agent", "link"} | {name for name, section in settings if isinstance(section, TableFile)} - {"sessions"}
    # So do the names of a tariff and of a programme.
    named = tuple(prefix for prefix, name in (("tariff.", settings.tariff.use), ("dr.", settings.dr.programme)) if name)
    as_named = dict(flatten(_as_named(settings).model_dump())) if named else {}
    usual |= {key: value for key, value in as_named.items() if key.startswith(named) and key not in _POINTERS}
    used = [(key, value) for key, value in flatten(settings.model_dump(exclude=spent)) if value != usual.get(key)]
    taken = ", ".join(f"{key} = {_brief(value)}" for key, value in used if key not in given)
    return (f"These settings come from the run {run.name}: {taken}.",) if taken else ()


def _as_named(settings: Settings) -> Settings:
    """What the tariff's and the programme's names stand for today; nothing if their files are gone."""
    try:
        return load_settings(overrides={"tariff.use": settings.tariff.use, "dr.programme": settings.dr.programme})
    except InputError:
        return Settings()


def _brief(value: object) -> str:
    return f"{len(value)} table(s)" if isinstance(value, tuple) and value and isinstance(value[0], dict) else str(value)


def note_named_files(settings: Settings) -> None:
    """Count the files that settings name as inputs now: they may be read late, or only by a worker."""
    for key, value in flatten(settings.model_dump()):
        if key.endswith("file") and isinstance(value, str):
            note_input(Path(value))
