"""Run every classifier that has its input, and fill the streams."""

import awkward as ak
import numpy as np

from kloepy.classify._bhabha import bhabha_tracks, gammagamma, large_angle_bhabha
from kloepy.classify._charged_kaons import kaon_kink, kaon_pair, kink_tag, pair_tag
from kloepy.classify._classifier import Classifier
from kloepy.classify._cuts import ClassifyConfig
from kloepy.classify._long_kaons import kl_three_pions, two_neutral_kaons
from kloepy.classify._neutral import fully_neutral
from kloepy.classify._neutral_kaons import crash_tag, kl_crash, ks_pipi, ks_tag
from kloepy.classify._pions import (
    electrons_photons,
    muons_photons,
    pions_photons,
    three_pions,
    two_tracks_photons,
)
from kloepy.classify._view import View
from kloepy.dc import Status
from kloepy.detector.conditions import Conditions
from kloepy.events import STREAMS
from kloepy.events._build import columns_of, lacking, require
from kloepy.events._flat import make_collection, numbers

CLASSIFIERS: dict[str, Classifier] = {
    each.name: each
    for each in (
        large_angle_bhabha,
        gammagamma,
        bhabha_tracks,
        ks_pipi,
        kl_crash,
        kl_three_pions,
        two_neutral_kaons,
        kaon_pair,
        kaon_kink,
        three_pions,
        two_tracks_photons,
        electrons_photons,
        muons_photons,
        pions_photons,
        fully_neutral,
    )
}
"""The classifiers that fill the streams, by the name of their column in ``Tag``."""

_DETAILS = {
    "ks_pipi": ("KsTag", ks_tag),
    "kl_crash": ("KlCrash", crash_tag),
    "kaon_pair": ("KaonPair", pair_tag),
    "kaon_kink": ("KaonKink", kink_tag),
}


def classify(
    events: ak.Array, config: ClassifyConfig | None = None, *, conditions: Conditions | None = None
) -> dict[str, ak.Array]:
    """Return the collections ``Tag`` and ``Stream``, and those that describe tags, by name.

    A classifier whose input is missing gives no column and adds no events to its stream. Events
    that the filter kept from tracking are in no stream.
    """
    config, view = ClassifyConfig.load(config), View(events, Conditions.load(conditions))
    held = columns_of(events)
    runnable = [each for each in CLASSIFIERS.values() if not lacking(each.needs, held)]
    if not runnable:
        require(events, large_angle_bhabha.needs, "Classification")
    made, tags = {}, {}
    streams = {name: np.zeros(len(view), np.bool_) for name in STREAMS}
    for each in runnable:
        candidates = each._candidates(view, getattr(config, each._group))
        tags[each.name] = candidates.mask(len(view))
        streams[each.stream] |= tags[each.name]
        if each.name in _DETAILS:
            name, describe = _DETAILS[each.name]
            made[name] = describe(view, candidates)
    if "tracking_status" in held:
        tracked = numbers(events["tracking_status"]) != Status.SKIPPED
        streams = {name: flags & tracked for name, flags in streams.items()}
    made["Tag"] = make_collection("Tag", None, tags)
    made["Stream"] = make_collection("Stream", None, streams)
    return made
