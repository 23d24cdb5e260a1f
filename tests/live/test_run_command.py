"""`parkems run` as a user starts it, its bundled maps, and its page."""

import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from pages import as_loaded
from prometheus_client.parser import text_string_to_metric_families
from rig import Faulty, until

from parkems import load_settings
from parkems.live.clock import Clock
from parkems.live.link.devices import map_names, with_devices
from parkems.live.link.modbus import encode
from parkems.live.memory.store import read_state
from parkems.live.pretend import serving
from parkems.views.live.page import status_html

fetch = build_opener(ProxyHandler({})).open
POINTS = """
[link]
grid_kw = {{ modbus = "{0}", unit = 1, input = 52, type = "float32", words = "big", scale = 0.001 }}
ess_kw = {{ modbus = "{0}", unit = 2, holding = 201, type = "int32", scale = -0.001 }}
ess_soc = {{ modbus = "{0}", unit = 2, holding = 207, type = "uint16", scale = 0.0001 }}
set_ess_kw = {{ modbus = "{0}", unit = 2, holding = 1020, type = "int32", scale = -0.001 }}
heartbeat = {{ modbus = "{0}", unit = 2, holding = 1022, type = "uint16" }}
"""


@pytest.fixture
def site(cli):
    """In real time, at 163.84 kW, with its points in park.toml."""
    site = Faulty(load_settings().ess, lambda _: 163.84, Clock())
    with serving(site) as address:
        Path("park.toml").write_text(POINTS.format(address))
        yield site


@contextmanager
def started(*words):
    command = [sys.executable, "-m", "parkems", "run", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_sigterm_sets_0_a_second_process_is_refused_and_a_killed_one_is_followed(cli, site):
    words = [
        "--config",
        "park.toml",
        "--state",
        "state",
        "--control",
        "--controller",
        "no-storage",
        "--set",
        "site.import_limit_kw=120",
    ]
    with started(*words) as first:
        until(lambda: site.set_kw < -43)
        assert "another `parkems run`" in cli("run", *words, status=2).stderr
        first.kill()
    site.set_kw = 0.0
    with started(*words) as second:
        until(lambda: site.set_kw < -43)
        second.send_signal(signal.SIGTERM)
        assert (second.wait(60), site.set_kw) == (0, 0)


def test_check_judges_each_point_and_writes_nothing(cli, site):
    found = json.loads(cli("run", "--config", "park.toml", "--check", "--json").stdout)["points"]
    assert [(each["name"], each["is_good"]) for each in found] == [
        (name, True) for name in ("grid_kw", "ess_kw", "ess_soc", "set_ess_kw", "heartbeat")
    ]
    assert found[0]["value"] == pytest.approx(163.84) and found[0]["verdict"].startswith("importing")
    right = Path("park.toml").read_text()
    for old, new, advice in (
        ('"big"', '"little"', 'With words = "big" it reads 163.84'),
        ("scale = 0.001", "scale = 1", "If it is in watts, set scale = 0.001"),
        ("scale = 0.001", "scale = -0.001", "leaves a load below 0"),
        ("0.0001", "0.01", "If it is in percent"),
        ("input = 52", "input = 53", "illegal address"),
    ):
        Path("park.toml").write_text(right.replace(old, new))
        assert advice in cli("run", "--config", "park.toml", "--check", status=2).stdout
    assert site.writes == []


def test_the_demo_needs_nothing_and_can_be_watched(cli, tmp_path):
    with started("--demo", "--state", "state", "--controller", "tou") as demo:
        url = re.search(r"http://127\.0\.0\.1:\d+/", demo.stdout.readline())[0]

        def get(path):
            with fetch(url + path) as answer:
                return answer.read().decode()

        status = until(lambda: (found := json.loads(get("status")))["plan"] and found["saving"] and found)
        assert (status["state"], status["synthetic"], get("healthz")) == ("running", True, "running\n")
        metrics = {each.name: each.samples for each in text_string_to_metric_families(get("metrics"))}
        assert metrics["parkems_healthy"][0].value == 1 and metrics["parkems_billed_peak_kw"][0].labels == {
            "charge": "demand"
        }
        with pytest.raises(HTTPError, match="501") as refused:
            fetch(Request(url + "status", b"{}"))
        refused.value.close()
        page = as_loaded(url, tmp_path)
        assert all(words in page for words in ("Running the battery", "synthetic", "The next 24 hours", "Saved since"))
    assert read_state(Path("state")).is_synthetic
    status |= {"state": "fault", "faults": {"grid_kw": "<b>x</b>"}}
    assert "&lt;b&gt;x" in status_html(status)


def test_the_tesla_map_enables_after_the_first_set_point(rigged):
    rig = rigged()
    rig.site.extra |= {(2, 207): encode(210_000, "int32"), (2, 145): encode(420_000, "int32"), (2, 1000): [0]}
    rig.site.extra |= {(2, 139): encode(60_000, "int32"), (2, 141): encode(90_000, "int32"), (2, 1023): [0]}
    devices = [
        {"map": "tesla-powerpack", "modbus": rig.address, "unit": 2},
        {"map": "eastron-sdm630", "modbus": rig.address},
    ]
    own = dict.fromkeys(f"link.{name}" for name in ("grid_kw", "ess_kw", "ess_soc", "set_ess_kw", "heartbeat"))
    rig.start(own | {"link.devices": devices}).sample(2)
    assert rig.loop.status.readings["ess_soc"] == 0.5
    expected = [(1023, [10]), (1020, encode(-60_000, "int32")), (1000, [1]), (1022, [0xAA55]), (1022, [0x55AA])]
    assert rig.site.writes == expected


@pytest.mark.parametrize("name", map_names())
def test_each_map_is_valid_and_says_that_it_is_untried(name):
    link = with_devices(load_settings(overrides={"link.devices": [{"map": name, "modbus": "127.0.0.1:502"}]}).link)
    assert link.grid_kw or link.set_ess_kw.scale < 0 > link.ess_kw.scale
    assert (
        "Untried on hardware"
        in (Path(with_devices.__code__.co_filename).with_name("maps") / f"{name}.toml").read_text()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Give --state DIR"),
        ("--state s", "[link] has no grid_kw, ess_kw, ess_soc"),
        ("--demo --config park.toml", "--demo brings its own points"),
        ("--config park.toml --state s --set sessions.vehicles=5", "cannot control charging sessions"),
        ("--config park.toml --state s --controller optimum", "needs the future"),
        ("--config park.toml --state s --controller agent", "parkems train"),
        ("--config park.toml --state s --control --set link.set_ess_kw=none", "--control needs link.set_ess_kw"),
        ("--config park.toml --state s --control --set link.sample_s=10", "at most 5"),
        ("--config park.toml --state s --http 8080", "give a host and a port"),
        ("--config park.toml --check --set link.pv_kw={modbus='127.0.0.1:1',holdin=1}", "Did you mean holding?"),
        (
            "--config park.toml --check --set link.pv_kw={modbus='127.0.0.1:1',holding=1,topic='t'}",
            "topic does not apply",
        ),
        ("--config park.toml --check --set link.set_ev_kw={modbus='127.0.0.1:1',input=1}", "give one holding register"),
        ("--config park.toml --check --set link.set_ev_kw={modbus='127.0.0.1:1',holding=1}", "needs link.ev_soc"),
        ("--config park.toml --check --set link.devices=[{map='tesla',modbus='127.0.0.1:1'}]", "tesla-powerpack"),
    ],
)
def test_refusals(cli, words, message):
    Path("park.toml").write_text(POINTS.format("127.0.0.1:1"))
    assert message in cli("run", *words.split(), status=2).stderr


def test_check_finds_a_battery_that_runs_against_its_set_point(cli, site):
    site.extra |= {(2, 201): encode(80_000, "int32"), (2, 1020): encode(-80_000, "int32")}
    assert "runs the other way" in cli("run", "--config", "park.toml", "--check", status=2).stdout
