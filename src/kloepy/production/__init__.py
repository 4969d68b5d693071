"""coffea processors, the job that runs them over files, the job manager and campaigns."""

from typing import TYPE_CHECKING

from kloepy._lazy import lazy_names

if TYPE_CHECKING:
    from kloepy.production._campaign import campaign
    from kloepy.production._dst import DST_STREAMS, make_dst
    from kloepy.production._job import process
    from kloepy.production._manager import RunResult
    from kloepy.production._overview import production_report
    from kloepy.production._plan import fileset
    from kloepy.production._processors import DstProcessor, ReconstructionProcessor, StreamProcessor
    from kloepy.production._produce import produce
    from kloepy.production._sample import runner

__all__ = [
    "DST_STREAMS",
    "DstProcessor",
    "ReconstructionProcessor",
    "RunResult",
    "StreamProcessor",
    "campaign",
    "fileset",
    "make_dst",
    "process",
    "produce",
    "production_report",
    "runner",
]

# Loaded on first use, so that a worker starts without the catalog and the simulation.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "_campaign": ["campaign"],
        "_dst": ["DST_STREAMS", "make_dst"],
        "_job": ["process"],
        "_manager": ["RunResult"],
        "_overview": ["production_report"],
        "_plan": ["fileset"],
        "_processors": ["DstProcessor", "ReconstructionProcessor", "StreamProcessor"],
        "_produce": ["produce"],
        "_sample": ["runner"],
    },
)
