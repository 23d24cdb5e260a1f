"""Against a real mosquitto on loopback."""

import gc
import getpass
import json
import os
import shutil
import socket
import subprocess
from contextlib import suppress

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.publish import single
from rig import free_port, until

from parkems.config.link import Point
from parkems.live.link.errors import LinkError
from parkems.live.link.mqtt import value_of


class Mosquitto:
    def __init__(self, folder):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not self.program:
            pytest.skip("needs mosquitto")
        self.folder, self.port, self.process, self.access = folder, free_port(), None, {}
        self.address = f"127.0.0.1:{self.port}"

    def start(self, lines="allow_anonymous true"):
        (config := self.folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{lines}\n"
        )
        self.process = subprocess.Popen([self.program, "-c", config], stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def send(self, topic, content, retain=False):
        single(topic, json.dumps(content), 1, retain, "127.0.0.1", self.port, **self.access)


@pytest.fixture
def broker(tmp_path):
    yield (broker := Mosquitto(tmp_path))
    broker.stop()


def heard(rig, broker, topic, content, name):
    """Sends until the loop has that point. The rig's clock stands still meanwhile."""
    until(lambda: broker.send(topic, content) or name in rig.loop.points.sample()[0])


def test_a_meter_that_falls_silent_is_not_used_on(rigged, broker):
    rig = rigged().start(
        {"link.grid_kw": {"mqtt": broker.start().address, "topic": "meter", "key": "a.w", "scale": 0.001}}
    )
    rig.loop.believer._meter._lag_s = 1000  # this meter does not see the battery
    heard(rig, broker, "meter", {"a": {"w": 150_000}}, "grid_kw")
    assert rig.sample(16) == [100] * 14 + [0, 0] and "stale" in rig.faults["grid_kw"]
    heard(rig, broker, "meter", {"a": {"w": 151_000}}, "grid_kw")
    assert rig.sample() == [100]


def test_a_retained_power_is_of_unknown_age(rigged, broker):
    broker.start().send("meter", 150, retain=True)
    rig = rigged().start({"link.grid_kw": {"mqtt": broker.address, "topic": "meter"}})
    until(lambda: "retained" in rig.loop.points.sample()[1]["grid_kw"])
    assert rig.sample() == [0]


def test_a_charge_that_is_published_only_on_change_lasts_while_the_broker_does(rigged, broker):
    rig = rigged().start(
        {"link.ess_soc": {"mqtt": broker.start().address, "topic": "bms", "key": "soc", "scale": 0.01}}
    )
    heard(rig, broker, "bms", {"soc": 50}, "ess_soc")
    assert set(rig.sample(120)) == {100}
    broker.stop()
    until(lambda: "ess_soc" in rig.loop.points.sample()[1])
    assert rig.sample(5)[-1] == 0 and "lost" in rig.faults["ess_soc"]
    broker.start()
    until(lambda: broker.send("bms", {"soc": 51}) or rig.loop.points.sample()[0].get("ess_soc") == 0.51)
    assert rig.sample() == [100]


def test_set_points_and_news_by_mqtt(rigged, broker):
    where, orders = {"mqtt": broker.start().address}, []
    listener = Client(CallbackAPIVersion.VERSION2)
    listener.on_message = lambda *given: orders.append(json.loads(given[2].payload))
    listener.connect("127.0.0.1", broker.port)
    listener.subscribe("set")
    listener.loop_start()
    broker.send("news", {"start": "2025-09-02 01:01", "end": "2025-09-02 02:00", "price": 9}, retain=True)
    rig = rigged().start(
        {
            "link.set_ess_kw": where | {"topic": "set", "key": "w", "scale": -0.001},
            "link.news": where | {"topic": "news"},
        }
    )
    until(lambda: rig.loop.points._brokers[broker.address].news)
    rig.sample(61)
    assert rig.loop.status.order.price == 9
    until(lambda: len(orders) >= 2)
    rig.loop.commands.stop(rig.clock.steady_s())
    until(lambda: orders[-1] == {"w": 0})
    listener.disconnect()
    listener.loop_stop()
    assert {abs(each["w"]) for each in orders} <= {0, 100_000}


# Paho leaves the socket of a failed handshake to the collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_and_a_password_from_the_environment(rigged, broker, tmp_path, monkeypatch):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "certificate.pem", "users"))
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=broker"
    made = [*new.split(), "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(made, check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "site", "right"], check=True, capture_output=True)
    broker.start(f"certfile {certificate}\nkeyfile {key}\npassword_file {users}")
    broker.access = {"auth": {"username": "site", "password": "right"}, "tls": {"ca_certs": str(certificate)}}
    broker.send("bms", 0.5, retain=True)
    link = {"link.ess_soc": {"mqtt": broker.address, "topic": "bms"}, "link.mqtt_user": "site", "link.mqtt_tls": True}
    rig = rigged()
    monkeypatch.setenv("PARKEMS_MQTT_PASSWORD", "wrong")
    rig.start(link | {"link.mqtt_ca_file": str(certificate)})
    until(lambda: "PARKEMS_MQTT_PASSWORD" in rig.loop.points.sample()[1]["ess_soc"])
    monkeypatch.setenv("PARKEMS_MQTT_PASSWORD", "right")
    rig.start(link | {"link.mqtt_ca_file": str(certificate)})
    until(lambda: rig.loop.points.sample()[0].get("ess_soc") == 0.5)
    rig.start(link)
    until(lambda: "certificate" in rig.loop.points.sample()[1]["ess_soc"])
    rig.stop()
    gc.collect()


@pytest.mark.parametrize("payload", [b"unavailable", b"true", b'{"w": 1}', b"null", b"\xff", b"[" * 100_000])
def test_a_message_that_is_no_number(payload):
    with pytest.raises(LinkError, match="is not a number"):
        value_of(Point(mqtt="127.0.0.1:1883", topic="t"), payload)
