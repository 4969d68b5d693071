"""Guess which standard branches a group's unknown ones might be."""

import difflib
import re
from collections.abc import Iterable

from kloepy.io._layout import Layout
from kloepy.io.ntuple._blocks import BRANCHES
from kloepy.io.root import Tree

_LIKENESS = 0.75  # of two names, from 0 to 1
_DECORATION = re.compile(r"^(my|new|old|br)_?|_?(new|old|corr|rec|fit)$|_")


def likely_matches(tree: Tree, layout: Layout, unknown: Iterable[str]) -> dict[str, str]:
    """Pair unknown branches with missing standard ones of a like name, shape and counter."""
    present = set(layout.standard.values())
    owners = {BRANCHES[name].owner for name in present}
    # Second banks and the blocks from before retracking are rare, and like their originals in name.
    missing = {
        name: each
        for name, each in BRANCHES.items()
        if name not in present and not re.fullmatch(r"Old.*|.*2", each.owner)
        if not name.startswith("ecl") or not name.endswith("2")
    }
    scored = []
    for branch in unknown:
        if (shape := tree.shape(branch)) is None or branch in layout.standard:
            continue
        block = layout.counters.get(tree.counter(branch) or "")
        plain = _DECORATION.sub("", branch.lower())
        fitting = [
            name
            for name, each in missing.items()
            if len(shape.sizes) == bool(each.counter) + len(each.shape)
            and (shape.kind == "f") == (each.dtype == "float32")
            and (each.owner == block if block else plain == name or each.owner in owners | {""})
        ]
        for name in difflib.get_close_matches(plain, fitting, 1, _LIKENESS):
            scored.append((difflib.SequenceMatcher(None, plain, name).ratio(), branch, name))
    best = {name: branch for _, branch, name in sorted(scored)}
    return {branch: BRANCHES[name].spelling for name, branch in best.items()}
