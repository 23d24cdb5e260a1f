"""Points in MQTT topics."""

import json
import os
import ssl
import sys
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion

from parkems.config.link import Link, Point, split_address
from parkems.errors import InputError
from parkems.live.link.errors import LinkError
from parkems.live.memory.news import LONGEST_BYTES

PASSWORD = "PARKEMS_MQTT_PASSWORD"
# A broker that has gone silent is given up after twice this.
_KEEP_ALIVE_S = 4
_MOST_WAITING = 100


class Message(NamedTuple):
    payload: bytes
    steady_s: float
    is_retained: bool
    """The broker kept it, so its age is unknown."""


class Broker:
    """It connects in the background, and again whenever the connection is lost."""

    def __init__(self, address: str, link: Link, topics: Iterable[str], steady_s: Callable[[], float]) -> None:
        self._address, self._topics, self._steady_s = address, sorted(set(topics)), steady_s
        self._news_topic = link.news.topic if link.news and link.news.mqtt == address else None
        self._last: dict[str, Message] = {}
        self._sent: MQTTMessageInfo | None = None
        self.news: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self.connections, self._trouble = 0, "no connection to the broker. Check its address, and mqtt_tls"
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail = self._on_connect_fail
        client.reconnect_delay_set(1, 4)
        if link.mqtt_user:
            client.username_pw_set(link.mqtt_user, os.environ.get(PASSWORD))
        if link.mqtt_tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=link.mqtt_ca_file))
            except OSError as error:
                raise InputError(f"link.mqtt_ca_file {link.mqtt_ca_file}: {error}. Name a PEM file.") from None

    def set_will(self, point: Point) -> None:
        """The broker sends this point a 0 if parkems dies."""
        self._client.will_set(str(point.topic), _payload(point, 0.0), qos=1)

    def start(self) -> None:
        self._client.connect_async(*split_address(self._address), keepalive=_KEEP_ALIVE_S)
        self._client.loop_start()

    def last(self, point: Point) -> Message:
        self._check_connected()
        if (message := self._last.get(str(point.topic))) is None:
            raise LinkError("nothing has been published on its topic yet")
        return message

    def write(self, point: Point, value: float) -> float:
        """Neither queued nor retained, so that no old order arrives late."""
        self._check_connected()
        self._sent = self._client.publish(str(point.topic), _payload(point, value))
        if self._sent.rc:
            raise LinkError("the broker did not take it")
        return value

    def close(self) -> None:
        with suppress(RuntimeError, ValueError):
            if self._sent:
                self._sent.wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()

    def _check_connected(self) -> None:
        if not self._client.is_connected():
            raise LinkError(self._trouble)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._trouble = f"the broker refused the connection ({reason}). Check mqtt_user and {PASSWORD}"
            return
        self.connections, self._trouble = self.connections + 1, "the connection to the broker is lost"
        for topic in self._topics:
            client.subscribe(topic, qos=1)

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        # It is called while the error is being handled.
        if isinstance(error := sys.exception(), ssl.SSLCertVerificationError):
            self._trouble = f"the broker's certificate is not trusted ({error.verify_message}). Check mqtt_ca_file"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload[: LONGEST_BYTES + 1])
        if message.topic == self._news_topic:
            self.news.append(payload)
        else:
            self._last[message.topic] = Message(payload, self._steady_s(), bool(message.retain))


def value_of(point: Point, payload: bytes) -> float:
    try:
        content = json.loads(payload)
        for level in point.key.split(".") if point.key else ():
            content = content[int(level) if isinstance(content, list) else level]
        if isinstance(content, bool):
            raise TypeError
        return float(content) * point.scale
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        wanted = f"a number under the key {point.key}" if point.key else "a number. For JSON, give key"
        raise LinkError(f"its message {payload[:60].decode(errors='replace')!r} is not {wanted}") from None


def _payload(point: Point, value: float) -> str:
    raw = round(value / point.scale, 6) + 0.0
    content: Any = int(raw) if raw.is_integer() else raw
    for level in reversed(point.key.split(".") if point.key else ()):
        content = {level: content}
    return json.dumps(content)
