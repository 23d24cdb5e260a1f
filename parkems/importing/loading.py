"""The site that a command works on: a user's file or the sample, with its charging sessions."""

from dataclasses import replace
from pathlib import Path

from parkems.config import Settings
from parkems.data.sample import is_sample, sample_path
from parkems.data.site import Site
from parkems.data.site_file.reading import read_site
from parkems.importing.sessions.reading import with_sessions


def load_site(data: str | Path | None, settings: Settings) -> Site:
    """The site in the file `data`, or the sample site, with the sessions that the settings name."""
    if data is None:
        site = replace(read_site(sample_path(), settings), name="sample site", synthetic=True)
    else:
        site = read_site(Path(data), settings)
        site = replace(site, synthetic=is_sample(site))
    return with_sessions(site, settings)
