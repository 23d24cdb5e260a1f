"""What the battery that a site already has is earning, and what it could."""

from parkems.studies.audit.findings import Audit, audit

__all__ = ["Audit", "audit"]
