"""Event classification. Each classifier takes events and returns a mask."""

from kloepy.classify._bhabha import gammagamma, large_angle_bhabha
from kloepy.classify._charged_kaons import kaon_kink, kaon_pair
from kloepy.classify._classifier import Classifier
from kloepy.classify._cuts import (
    BhabhaCuts,
    ChargedKaonCuts,
    ClassifyConfig,
    KlCrashCuts,
    KsCuts,
    NeutralCuts,
    PionCuts,
)
from kloepy.classify._neutral import fully_neutral
from kloepy.classify._neutral_kaons import find_kl_crash, find_ks, kl_crash, ks_pipi
from kloepy.classify._pions import three_pions, two_tracks_photons
from kloepy.classify._streams import CLASSIFIERS, classify

__all__ = [
    "CLASSIFIERS",
    "BhabhaCuts",
    "ChargedKaonCuts",
    "Classifier",
    "ClassifyConfig",
    "KlCrashCuts",
    "KsCuts",
    "NeutralCuts",
    "PionCuts",
    "classify",
    "find_kl_crash",
    "find_ks",
    "fully_neutral",
    "gammagamma",
    "kaon_kink",
    "kaon_pair",
    "kl_crash",
    "ks_pipi",
    "large_angle_bhabha",
    "three_pions",
    "two_tracks_photons",
]
