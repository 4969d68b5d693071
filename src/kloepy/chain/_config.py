"""The settings of every stage, as one object and one TOML file."""

from dataclasses import dataclass

from kloepy._support.settings import Settings
from kloepy.analysis import DepthCorrection, FragmentCuts
from kloepy.classify import ClassifyConfig, FilterCuts
from kloepy.dc import TrackConfig, VertexConfig
from kloepy.emc import ClusterConfig, StartTimeConfig
from kloepy.matching import AssociationConfig, PhotonVertexConfig, RetimeConfig


@dataclass(frozen=True)
class Config(Settings):
    """Cuts of the reconstruction, with one table per stage."""

    clusters: ClusterConfig = ClusterConfig()
    t0: StartTimeConfig = StartTimeConfig()
    filter: FilterCuts = FilterCuts()
    tracks: TrackConfig = TrackConfig()
    vertices: VertexConfig = VertexConfig()
    association: AssociationConfig = AssociationConfig()
    classify: ClassifyConfig = ClassifyConfig()
    retime: RetimeConfig = RetimeConfig()
    photon_vertex: PhotonVertexConfig = PhotonVertexConfig()
    fragments: FragmentCuts = FragmentCuts()
    depth_correction: DepthCorrection = DepthCorrection()
