"""Hashes of all that decides a result. Work is reused only under an equal hash."""

import hashlib
import json
import uuid
from collections.abc import Iterable
from typing import Any

from kloepy._support.code import source_hash
from kloepy.chain import Config, Stage
from kloepy.classify import Classifier
from kloepy.detector.conditions import Conditions

_FOR_DSTS = ("fragments", "depth_correction")
_FOR_SIMULATION = ("trigger", "first_run", "last_run")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def of_reconstruction(conditions: Conditions, config: Config) -> str:
    return digest(
        source_hash("kloepy.chain", "kloepy.io"),
        {key: value for key, value in conditions.to_dict().items() if key not in _FOR_SIMULATION},
        {key: value for key, value in config.to_dict().items() if key not in _FOR_DSTS},
    )


def of_dsts(conditions: Conditions, config: Config) -> str:
    own = [getattr(config, name).to_dict() for name in _FOR_DSTS]
    return digest(
        of_reconstruction(conditions, config), source_hash("kloepy.production.processors._dst"), own
    )


def of_job(
    conditions: Conditions | None, config: Config | None, steps: Iterable[str | Stage | Classifier]
) -> str:
    """Cover ``process``. What a user's own code does is unknown, so it never matches."""
    return digest(
        source_hash("kloepy.production.processors"),
        [each and each.to_dict() for each in (conditions, config)],
        [step if isinstance(step, str) else uuid.uuid4().hex for step in steps],
    )
