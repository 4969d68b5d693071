"""coffea processors, and the job that runs them over many files."""

from kloepy.production._dst import DST_STREAMS, make_dst
from kloepy.production._job import process
from kloepy.production._plan import fileset
from kloepy.production._processors import DstProcessor, ReconstructionProcessor, StreamProcessor
from kloepy.production._sample import local_runner

__all__ = [
    "DST_STREAMS",
    "DstProcessor",
    "ReconstructionProcessor",
    "StreamProcessor",
    "fileset",
    "local_runner",
    "make_dst",
    "process",
]
