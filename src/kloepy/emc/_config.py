"""Cuts of the calorimeter reconstruction."""

from dataclasses import dataclass

import awkward as ak
import numpy as np

from kloepy._support.settings import PAPER, TUNED, Settings, setting
from kloepy.events.internal import Table


@dataclass(frozen=True)
class ClusterConfig(Settings):
    """Splitting and merging of pre-clusters, and recovery of incomplete cells."""

    split_spread: float = setting(
        2.3, "ns", "split above this r.m.s. of t_A ⊕ r.m.s. of t_B", TUNED, above=0
    )
    merge_across: float = setting(20.0, "cm", "merge if closer across the fibres", TUNED)
    merge_along: float = setting(30.0, "cm", "... and along them", TUNED)
    merge_time: float = setting(2.5, "ns", "... and in time", TUNED)
    recover_across: float = setting(20.0, "cm", "reach of a cluster for incomplete cells")
    recover_time: float = setting(5.0, "ns", "window for the time that such a cell may have")


@dataclass(frozen=True)
class StartTimeConfig(Settings):
    """Which clusters may be taken for a prompt photon."""

    min_energy: float = setting(50.0, "MeV", "energy", PAPER)
    min_radius: float = setting(60.0, "cm", "distance from the beam line", PAPER, within=(0, 1e4))

    def accepts(self, clusters: ak.Array | Table) -> np.ndarray:
        """Tell which clusters pass; ``clusters["energy"]`` and so on are in MeV and cm."""
        return (clusters["energy"] > self.min_energy) & (
            np.hypot(clusters["x"], clusters["y"]) > self.min_radius
        )
