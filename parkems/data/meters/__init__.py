"""Raw meter, inverter and weather exports, turned into a site file."""

from parkems.data.meters.importer import import_meters
from parkems.data.meters.report import Finding, SourceReport
from parkems.data.meters.result import ImportResult

__all__ = ["Finding", "ImportResult", "SourceReport", "import_meters"]
