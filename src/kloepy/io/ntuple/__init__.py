"""Internal: KLOE's PROD2NTU ntuples, with their branches, conventions and dialects."""

from kloepy.io.ntuple._dialect import examine, ntuple_layout
from kloepy.io.ntuple._prod2ntu import ALIASES, LISTS, NUMBERS

__all__ = ["ALIASES", "LISTS", "NUMBERS", "examine", "ntuple_layout"]
