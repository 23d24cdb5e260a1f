"""What an import did, as data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from parkems.arrays import Floats
from parkems.data.stamps import format_stamps
from parkems.notes import prefixed, remark_if

# Repairs that leave the energy and the peaks as they were.
_HARMLESS = ("duplicate", "skipped_hour", "skipped_time", "counter_rollover", "night")
# Interpolation nearly does, while it fills no more than this share of the span.
_NEGLIGIBLE_SHARE = 0.001


@dataclass(frozen=True)
class Finding:
    """A fault in a source, inside the imported span, and what was done about it."""

    kind: str
    count: int
    message: str


@dataclass(frozen=True)
class SourceReport:
    source: str
    file: str
    read_as: dict[str, str]
    start: str | None
    end: str | None
    """The span that the file covers; the figures are those of the imported span."""
    figures: dict[str, float | str]
    assumptions: tuple[str, ...]
    findings: tuple[Finding, ...]
    files: tuple[str, ...] = ()
    """All of the source's files, of which `file` is the first."""


@dataclass
class Log:
    """Collects a source's report. Faults are kept with their times, since only those in the span matter."""

    source: str
    path: Path
    timezone: str
    read_as: dict[str, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    others: tuple[Path, ...] = ()
    """The source's further files."""
    _faults: list[tuple[str, str, Floats, Floats, bool]] = field(default_factory=list)

    @property
    def files(self) -> str:
        """The file or files, for a message."""
        return f"{self.path} and {len(self.others)} more" if self.others else str(self.path)

    def part(self, path: Path | None = None) -> "Log":
        """An empty log for one file, block or column of the source."""
        return Log(self.source, path or self.path, self.timezone, others=() if path else self.others)

    def absorb(self, parts: Mapping[str, "Log"], shown_as: str = " + ") -> None:
        """Take over what these named parts found. What holds for all of them is said once, without a name."""
        for key in dict.fromkeys(key for part in parts.values() for key in part.read_as):
            ways = list(dict.fromkeys(part.read_as[key] for part in parts.values() if key in part.read_as))
            self.read_as[key] = (shown_as if key in ("values", "rows") else "; ").join(ways[:6]) + " …" * (
                len(ways) > 6
            )
        for name, part in parts.items():
            common = [each for each in part.assumptions if all(each in other.assumptions for other in parts.values())]
            self.assumptions += [each for each in common if each not in self.assumptions]
            self.add_findings(name if len(parts) > 1 else "", part)

    def add_findings(self, name: str, part: "Log") -> None:
        name = "".join(each if each.isprintable() else " " for each in name[:200])
        self.assumptions += [prefixed(f"In {name}", each) for each in part.assumptions if each not in self.assumptions]
        for kind, what, start_s, end_s, lasts in part._faults:
            self._faults.append((kind, f"{what}, in {name}" if name else what, start_s, end_s, lasts))

    def when(self, utc_s: float) -> str:
        return format_stamps(np.array([round(utc_s)]), self.timezone)[0]

    def between(self, start_s: float, end_s: float) -> str:
        return f"{self.when(start_s)} to {self.when(end_s)}"

    def assume(self, assumption: str, setting: str, is_proof: bool = False) -> None:
        """It is only a remark where the file `is_proof` of it."""
        if (sentence := f"{assumption} If not, set {self.source}.{setting}.") not in self.assumptions:
            self.assumptions.append(remark_if(is_proof, sentence))

    def fault(self, kind: str, what: str, start_s: Floats, end_s: Floats | None = None) -> None:
        """`what` reads on from a count, as in `3 × what`."""
        if len(start_s):
            self._faults.append((kind, what, start_s, start_s if end_s is None else end_s, end_s is not None))

    def report(
        self, span_s: tuple[int, int], covers_s: tuple[float, float] | None, figures: dict[str, float | str]
    ) -> SourceReport:
        findings = []
        for kind, what, start_s, end_s, lasts in self._faults:
            inside = np.flatnonzero(((end_s > span_s[0]) | (start_s >= span_s[0])) & (start_s < span_s[1]))
            inside = inside[np.argsort(start_s[inside], kind="stable")]
            if len(inside):
                places = [self.between(start_s[i], end_s[i]) if lasts else self.when(start_s[i]) for i in inside[:3]]
                more = f" and {len(inside) - 3:,} more" if len(inside) > 3 else ""
                message = f"{len(inside):,} × {what}: {', '.join(places)}{more}."
                share = float((end_s - start_s)[inside].sum()) / (span_s[1] - span_s[0])
                is_harmless = kind in _HARMLESS or (kind == "interpolated" and share <= _NEGLIGIBLE_SHARE)
                findings.append(Finding(kind, len(inside), remark_if(is_harmless, message)))
        start, end = map(self.when, covers_s) if covers_s else (None, None)
        return SourceReport(
            self.source,
            str(self.path),
            self.read_as,
            start,
            end,
            figures,
            tuple(self.assumptions),
            tuple(findings),
            tuple(map(str, (self.path, *self.others))),
        )
