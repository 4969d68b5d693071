"""The settings of every stage, as one object and one TOML file."""

from dataclasses import dataclass

from kloepy._settings import Settings
from kloepy.classify import ClassifyConfig
from kloepy.dc import TrackConfig, VertexConfig
from kloepy.emc import ClusterConfig, StartTimeConfig
from kloepy.matching import AssociationConfig


@dataclass(frozen=True)
class Config(Settings):
    """Cuts of the reconstruction, with one table per stage."""

    clusters: ClusterConfig = ClusterConfig()
    t0: StartTimeConfig = StartTimeConfig()
    tracks: TrackConfig = TrackConfig()
    vertices: VertexConfig = VertexConfig()
    association: AssociationConfig = AssociationConfig()
    classify: ClassifyConfig = ClassifyConfig()
