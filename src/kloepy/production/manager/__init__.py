"""Internal: the job manager, which brings a catalog's runs and campaigns up to date."""

from kloepy.production.manager._campaign import campaign
from kloepy.production.manager._manager import RunResult
from kloepy.production.manager._overview import production_report
from kloepy.production.manager._produce import produce

__all__ = ["RunResult", "campaign", "produce", "production_report"]
