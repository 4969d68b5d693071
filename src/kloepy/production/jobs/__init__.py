"""Internal: cut inputs into chunks, run them anywhere, and resume after a failure."""

from kloepy.production.jobs._bundles import BundleFolder
from kloepy.production.jobs._bundling import PER_INPUT, common_part
from kloepy.production.jobs._checkpoint import chunk_folder, piece_path
from kloepy.production.jobs._checkpoint import save as save_checkpoint
from kloepy.production.jobs._chunk import check_identity, process_chunk, read_members
from kloepy.production.jobs._executor import (
    Processor,
    Progress,
    Scheduler,
    Work,
    check_sizes,
    counting,
    executor_for,
    run_processor,
    run_tasks,
    workers_of,
)
from kloepy.production.jobs._output import OutputFolder, output_stem
from kloepy.production.jobs._pieces import ARE_FILES, save_piece
from kloepy.production.jobs._plan import Planned, fileset, plan_input, plan_inputs
from kloepy.production.jobs._resume import MERGE_SIZE, Job, first_errors
from kloepy.production.jobs._unit import Unit

__all__ = [
    "ARE_FILES",
    "MERGE_SIZE",
    "PER_INPUT",
    "BundleFolder",
    "Job",
    "OutputFolder",
    "Planned",
    "Processor",
    "Progress",
    "Scheduler",
    "Unit",
    "Work",
    "check_identity",
    "check_sizes",
    "chunk_folder",
    "common_part",
    "counting",
    "executor_for",
    "fileset",
    "first_errors",
    "output_stem",
    "piece_path",
    "plan_input",
    "plan_inputs",
    "process_chunk",
    "read_members",
    "run_processor",
    "run_tasks",
    "save_checkpoint",
    "save_piece",
    "workers_of",
]
