"""The chargers' shared limit within a step in which vehicles come or go.

The limit holds at every moment, so the step is cut into pieces at those times. What the vehicles can have is then a
flow from each of them, through the pieces in which it is plugged in, to the limit. Times are shares of
the step, and powers are means over the whole of it.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats

# A busier step is cut at only some of its times, which keeps the optimum's programme small.
_FEWEST_CUTS, _MOST_CUTS, _CUTS_BY_VEHICLES = 3, 15, 600
_ROUNDING = 1e-9


class Pieces(NamedTuple):
    length: Floats
    plugged: Floats
    """A row a vehicle: how long it is plugged in during each piece."""

    @classmethod
    def of(cls, opens: Floats, closes: Floats) -> "Pieces":
        times = np.concatenate([opens, closes])
        cuts = np.unique(times[is_inside(times)].round(12))
        vehicles = max(int(np.count_nonzero(closes - opens > _ROUNDING)), 1)
        most = min(max(_CUTS_BY_VEHICLES // vehicles, _FEWEST_CUTS), _MOST_CUTS)
        if len(cuts) > most:
            cuts = cuts[np.linspace(0, len(cuts) - 1, most).round().astype(int)]
        edges = np.concatenate([[0.0], cuts, [1.0]])
        plugged = np.minimum(closes[:, None], edges[1:]) - np.maximum(opens[:, None], edges[:-1])
        return cls(np.diff(edges), np.maximum(plugged, 0.0))


def is_inside(time: Floats) -> Bools:
    return np.asarray((time > _ROUNDING) & (time < 1 - _ROUNDING))


class Flow:
    """Serves vehicles in turn. One that was served keeps its energy, but may have it in another piece."""

    def __init__(self, pieces: Pieces, max_kw: Floats, limit_kw: float) -> None:
        self._room_kw: list[float] = (limit_kw * pieces.length).tolist()
        self._spare_kw: list[list[float]] = (max_kw[:, None] * pieces.plugged).tolist()
        self._served_kw: list[dict[int, float]] = [{} for _ in self._room_kw]
        """For each piece, what each vehicle has in it."""
        self._open = list(range(len(self._room_kw)))
        """The pieces in which room may yet be found or made."""

    def serve(self, vehicle: int, wanted_kw: float) -> float:
        """As much of it as can be had."""
        left_kw = self._take_room(vehicle, wanted_kw)
        while left_kw > _ROUNDING and self._open and (moves := self._way_to_room(vehicle)):
            last = moves[0][2]
            kw = min(left_kw, self._room_kw[last])
            for each, out_of, into in moves:
                kw = min(kw, self._spare_kw[each][into], kw if out_of is None else self._served_kw[out_of][each])
            for each, out_of, into in moves:
                self._add(each, into, kw)
                if out_of is not None:
                    self._add(each, out_of, -kw)
            left_kw -= kw
        return wanted_kw - left_kw

    def _take_room(self, vehicle: int, left_kw: float) -> float:
        """What it still lacks once it has the room that is there without a move."""
        room_kw, spare_kw, taken_kw = self._room_kw, self._spare_kw[vehicle], {}
        for piece in self._open:
            if (kw := min(left_kw, room_kw[piece], spare_kw[piece])) > 0:
                room_kw[piece] -= kw
                spare_kw[piece] -= kw
                left_kw -= kw
                taken_kw[piece] = kw
        # One that draws its highest power throughout can never move, so no search need look at it.
        if taken_kw and max(spare_kw) > _ROUNDING:
            for piece, kw in taken_kw.items():
                self._served_kw[piece][vehicle] = self._served_kw[piece].get(vehicle, 0.0) + kw
        return left_kw

    def _add(self, vehicle: int, piece: int, kw: float) -> None:
        self._room_kw[piece] -= kw
        self._spare_kw[vehicle][piece] -= kw
        self._served_kw[piece][vehicle] = self._served_kw[piece].get(vehicle, 0.0) + kw

    def _way_to_room(self, vehicle: int) -> list[tuple[int, int | None, int]]:
        """The fewest moves that make room for it, the last first: who moves, out of which piece, and into which."""
        leaves: dict[int, int | None] = {vehicle: None}
        entered_by: dict[int, int] = {}
        queue = deque([vehicle])
        while queue:
            each = queue.popleft()
            reached = [p for p in self._open if p not in entered_by and self._spare_kw[each][p] > _ROUNDING]
            entered_by |= dict.fromkeys(reached, each)
            into = next((piece for piece in reached if self._room_kw[piece] > _ROUNDING), None)
            moves = []
            while into is not None:
                mover = entered_by[into]
                moves.append((mover, leaves[mover], into))
                into = leaves[mover]
            if moves:
                return moves
            for piece in reached:
                others = [
                    other for other, kw in self._served_kw[piece].items() if kw > _ROUNDING and other not in leaves
                ]
                leaves |= dict.fromkeys(others, piece)
                queue.extend(others)
        self._open = [piece for piece in self._open if piece not in entered_by]
        return []
