"""`parkems run` on a pretend site, through Modbus on loopback.

Run as `python -m experiments.benchmarks.live [earnings] [step] [month]`. `earnings` needs PARKEMS_REAL_DATA to name a
folder with live/institute-1min.csv. Memory is read as on Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from threading import Event

import numpy as np

from experiments.benchmarks.measure import PARKEMS
from parkems import evaluate, load_settings, prepare
from parkems.config.tariffs.writing import toml_value
from parkems.data.stamps import instant_s
from parkems.live.clock import Clock, FastClock
from parkems.live.memory.store import read_state
from parkems.live.pretend import PretendSite, load_of, serving
from parkems.live.running import live_loop
from parkems.live.settings import live_settings

BATTERY_ONLY = {"hvac.enabled": False, "ev.enabled": False, "carbon.price_per_kg": 0}


@contextmanager
def fast(study, first_s, sample_s):
    clock = FastClock(first_s)
    with (
        serving(PretendSite(study.settings.ess, load_of(study.site), clock)) as address,
        tempfile.TemporaryDirectory() as folder,
    ):
        linked = load_settings(overrides=PretendSite.link(address) | {"link.sample_s": sample_s}, base=study.settings)
        options = {"file": study.site, "control": True, "clock": clock}
        with live_loop(live_settings(linked)[0], Path(folder), lambda *_: None, **options) as loop:
            yield loop


def earnings():
    """The meter is read on 17 June and 1 July, so that both have the same bill and the same peak to defend."""
    tariff = {
        "demand": [{"rate_per_kw": 40, "interval_min": 15}],
        "read_dates": ["2014-06-03", "2014-06-17", "2014-07-01"],
    }
    overrides = BATTERY_ONLY | {"site.country": "IN", "control.regulator": "measured", "tariff": tariff}
    file = Path(os.environ["PARKEMS_REAL_DATA"]) / "live" / "institute-1min.csv"
    study = prepare(file, first_day="2014-06-17", last_day="2014-06-30", preset="realistic", overrides=overrides)
    study = replace(study, site=replace(study.site, production_kw=10 * study.site.production_kw))
    idle, simulated = evaluate(study, "no-storage"), evaluate(study, "mpc")
    scenario = simulated.scenario
    with fast(study, study.site.utc_s[scenario.start], 60) as loop:
        loop.run(Event(), study.site.utc_s[-1] + 60)
        minutes = loop.planner.history().minutes[1:]
    billed = scenario.charges.bill(np.concatenate([scenario.reference_kw[: scenario.start], minutes[:, 1]]))
    wear = scenario.ess_wear_per_kwh * np.abs(minutes[:, 2]).sum() / 60
    live = idle.bill.total_cost - sum(each.sum() for each in billed.by_step.values()) - wear
    expected = idle.bill.total_cost - simulated.bill.total_cost
    print(f"earned live {live:,.0f}, by evaluate {expected:,.0f}: {live / expected - 1:+.2%}   target within 2%")
    print(f"  final SoC {minutes[-1, -1]:.3f} and {simulated.bill.final_ess_soc:.3f}")


def step():
    """In real time, as a process of its own with MPC, from its first second on. Then its CPU over two quiet minutes."""
    load_kw, waits_s = 150.0, []
    site = PretendSite(load_settings().ess, lambda _: load_kw, Clock())
    with serving(site) as address, tempfile.TemporaryDirectory() as folder:
        settings = PretendSite.link(address) | {"site.import_limit_kw": 300, "tariff.energy": [{"price": 0.6}]}
        words = [word for key, value in settings.items() for word in ("--set", f"{key}={toml_value(value)}")]
        command = [
            PARKEMS,
            "run",
            "--state",
            folder,
            "--preset",
            "realistic",
            "--control",
            "--http",
            "127.0.0.1:0",
            *words,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            process.stdout.readline()
            for pause_s in np.linspace(3, 4, 16):
                if site.set_kw < -60:
                    continue  # it has no power left to meet a step with
                load_kw, began_s = 330.0 - site.set_kw, time.monotonic()
                while load_kw + site.set_kw > 300:
                    time.sleep(0.01)
                waits_s.append(time.monotonic() - began_s)
                time.sleep(2)
                load_kw = 150.0
                time.sleep(pause_s)
            cpu_s = process_cpu_s(process.pid)
            time.sleep(120)
            share = (process_cpu_s(process.pid) - cpu_s) / 120
            process.terminate()
    print(f"{len(waits_s)} steps: met in {np.median(waits_s):.2f} s, at worst {max(waits_s):.2f} s   target 3 s")
    print(f"the process then takes {share:.2%} of a core")


def month():
    """A month at a sample a minute for the plans and the memory, and an hour at one a second for the samples."""
    study = prepare(preset="realistic", overrides=BATTERY_ONLY)
    first_s = instant_s(datetime(2025, 9, 1), study.site.timezone)
    with fast(study, first_s, 60) as loop:
        began_s, sizes_mib, faults = time.process_time(), [], {}
        for day in range(1, 31):
            while loop.clock.now_s() <= first_s + day * 86400:
                loop.sample()
                loop.clock.wait(60, Event())
                faults |= loop.status.faults
            sizes_mib.append(int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20)
        plans = (time.process_time() - began_s) / (30 * 86400)
        kept = len(read_state(loop.store.folder).minutes)
    with fast(study, first_s, 1) as loop:
        loop.run(Event(), first_s + 60)
        began_s = time.process_time()
        loop.run(Event(), first_s + 3660)
        samples = (time.process_time() - began_s) / 3600
    print(
        f"MiB after days 2, 10, 20 and 30: {[round(sizes_mib[day - 1]) for day in (2, 10, 20, 30)]}; {kept:,} minutes"
    )
    print(f"faults: {faults}")
    print(f"of one core, with the pretend site: plans {plans:.3%}, samples {samples:.3%}   target 5%")


def process_cpu_s(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13])) / os.sysconf(
        "SC_CLK_TCK"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (earnings, step, month)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
