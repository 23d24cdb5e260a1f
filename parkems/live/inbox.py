"""News from MQTT, from the state folder's news.json, and from a site file that has changed."""

import hashlib
import threading
from collections.abc import Callable
from pathlib import Path

from parkems.config import Settings
from parkems.data.site import Site
from parkems.data.site_file.reading import read_site
from parkems.errors import InputError
from parkems.files import read_bytes
from parkems.forecasting.site_forecast import SERIES
from parkems.live.memory.news import LONGEST_BYTES, News, read_news
from parkems.live.safety.readings import Faults

NEWS_FILE = "news.json"


def read_history(path: Path, settings: Settings) -> Site:
    """As for dispatch, prices and events may reach past the measurements."""
    return read_site(path, settings, may_be_blank=(*SERIES, "price", "export_price"))


class Inbox:
    """It is read beside the loop, as a long file takes a while. What cannot be read changes nothing."""

    def __init__(
        self,
        settings: Settings,
        folder: Path,
        data: Path | None,
        messages: Callable[[], list[bytes]],
        about: dict[str, str],
    ) -> None:
        self._settings, self._news_file, self._data, self._messages = settings, folder / NEWS_FILE, data, messages
        self._seen = {data: _stamp(data)} if data else {}
        self._news: list[News] = []
        self._file: Site | None = None
        self._reader: threading.Thread | None = None
        self.faults: Faults = {}
        self.digests = {source: about[source] for source in (NEWS_FILE, "link.news") if source in about}
        """Of what each source last said. After a restart, that must not go over what the other has said since."""

    def look(self, patience_s: float | None) -> tuple[list[News], Site | None]:
        """What has come since the last look, and has been read by now."""
        if self._reader is None or not self._reader.is_alive():
            messages = self._messages()
            changed = [each for each in (self._news_file, self._data) if each and self._is_new(each)]
            if messages or changed:
                self._reader = threading.Thread(target=self._read, args=(messages, changed), daemon=True)
                self._reader.start()
                self._reader.join(patience_s)
        if self._reader and self._reader.is_alive():
            return [], None
        found, (self._news, self._file) = (self._news, self._file), ([], None)
        return found

    def _is_new(self, path: Path) -> bool:
        if (stamp := _stamp(path)) == self._seen.get(path):
            return False
        self._seen[path] = stamp
        return True

    def _read(self, messages: list[bytes], changed: list[Path]) -> None:
        sources: list[Path | bytes] = [*changed, *messages]
        for source in sources:
            name = "link.news" if isinstance(source, bytes) else "--data" if source == self._data else NEWS_FILE
            try:
                if isinstance(source, bytes):
                    self._take(name, source, "its message")
                elif source == self._data:
                    self._file = read_history(source, self._settings)
                elif source.exists():
                    self._take(name, read_bytes(source, LONGEST_BYTES), str(source))
                self.faults = {key: why for key, why in self.faults.items() if key != name}
            except InputError as error:
                self.faults = self.faults | {name: str(error).rstrip(".")}

    def _take(self, source: str, content: bytes, origin: str) -> None:
        if (digest := hashlib.sha256(content).hexdigest()) != self.digests.get(source):
            self._news += read_news(content, origin, self._settings.site.timezone)
            self.digests = self.digests | {source: digest}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:
        return None
