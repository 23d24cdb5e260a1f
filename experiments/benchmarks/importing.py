"""Time and memory of importing a meter export, and of reading the site file that results.

Run as `python -m experiments.benchmarks.importing`. The data is synthetic. Targets: a year of
15-minute data in under 2 s as a whole process, and ten years in at most 12 times that.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks.measure import best_s, command, peak_mib
from parkems.config import load_settings
from parkems.data.site_file.reading import read_site
from parkems.importing.importer import import_meters

REPEATS = 3
ZONE = "site.timezone=Europe/Zurich"


def write_export(path, years):
    """As a European utility writes it: a title, semicolons, decimal commas, end stamps, clock changes."""
    ends = pd.date_range("2015-01-01 00:15", periods=35_040 * years, freq="15min", tz="Europe/Zurich")
    kwh = np.random.default_rng(0).uniform(10, 70, len(ends)).round(3)
    frame = pd.DataFrame({"Zeit": ends.strftime("%d.%m.%Y %H:%M"), "Verbrauch (kWh)": kwh, "Status": "W"})
    path.write_text("Lastgang Zähler 1\n\n" + frame.to_csv(sep=";", decimal=",", index=False), "cp1252")


def measure(folder, years):
    export, site = folder / "export.csv", folder / "site.csv"
    write_export(export, years)
    settings = load_settings(overrides=[ZONE])
    importing = partial(import_meters, export, settings=settings, out=site, force=True)
    reading = partial(read_site, site, settings)
    words = ["import", "--production", export, "--out", site, "--force", "--set", ZONE]
    return {
        "parkems import, whole process (wall s)": best_s(partial(command, *words), REPEATS),
        "import_meters (CPU s)": best_s(importing, REPEATS, time.process_time),
        "import_meters (peak MiB)": peak_mib(importing),
        "read_site (CPU s)": best_s(reading, REPEATS, time.process_time),
        "read_site (peak MiB)": peak_mib(reading),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        one, ten = (measure(Path(folder), years) for years in (1, 10))
    print(f"Synthetic 15-minute data, best of {REPEATS}")
    print(f"{'':40}{'1 year':>10}{'10 years':>10}{'ratio':>8}")
    for name in one:
        print(f"{name:40}{one[name]:10.2f}{ten[name]:10.2f}{ten[name] / one[name]:8.1f}")


if __name__ == "__main__":
    main()
