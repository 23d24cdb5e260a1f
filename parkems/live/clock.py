"""Time for the loop: the real one, or a fast one for a pretend site."""

import time
from threading import Event


class Clock:
    patience_s: float | None = 0.2
    """How long the loop waits for an order that it has just asked for. None: until it comes."""

    def now_s(self) -> float:
        """Since 1970. It jumps when the host's clock is set."""
        return time.time()

    def steady_s(self) -> float:
        """For lengths of time. It never jumps."""
        return time.monotonic()

    def wait(self, period_s: float, stop: Event) -> None:
        """Until just past the next multiple of the period."""
        stop.wait(period_s - self.now_s() % period_s + 1e-3)


class FastClock(Clock):
    """It moves only when the loop waits, so no sample is missed however slow the machine is."""

    patience_s = None

    def __init__(self, now_s: float, speed: float | None = None) -> None:
        """`speed` is in times the real one. None: as fast as can be."""
        self.wall_s, self._steady_s, self._speed = float(now_s), 0.0, speed

    def now_s(self) -> float:
        return self.wall_s

    def steady_s(self) -> float:
        return self._steady_s

    def wait(self, period_s: float, stop: Event) -> None:
        if self._speed:
            stop.wait(period_s / self._speed)
        self.wall_s, self._steady_s = self.wall_s + period_s, self._steady_s + period_s
