"""Raw meter, inverter and weather exports, turned into a site file."""

from parkems.data.meters.importer import import_meters
from parkems.data.meters.report import Finding, ImportResult, SourceReport

__all__ = ["Finding", "ImportResult", "SourceReport", "import_meters"]
