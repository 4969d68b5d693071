"""Recognise a dialect of PROD2NTU, and find what its authors left empty or got wrong."""

from collections.abc import Iterator, Mapping

import numpy as np

from kloepy.errors import FileError
from kloepy.events.internal import ALL_COLUMNS, in_model_order
from kloepy.io._layout import Block, Chunk, InconsistentBranchError, Layout
from kloepy.io.ntuple._prod2ntu import ALIASES, BLOCKS, LISTS, NUMBERS, RECIPES
from kloepy.io.root import Tree

_SAMPLE = 1000  # entries that decide for the whole file, so that every chunk agrees
_SCAN = 200_000


def ntuple_layout(tree: Tree, rename: Mapping[str, str | None]) -> Layout:
    """Match branch names to PROD2NTU's, reading no events."""
    found, misshapen = _match_names(tree, rename)
    layout = Layout()
    for name, traits in BLOCKS.items():
        if traits.key and not found.keys() & traits.key.split():
            found = {k: v for k, v in found.items() if k not in traits.branches.split()}
        branches = tuple(found[branch] for branch in traits.branches.split() if branch in found)
        if branches:
            layout.blocks[name] = Block(found.get(traits.counter), branches)
    for column in in_model_order(RECIPES, ALL_COLUMNS):
        for way in RECIPES[column]:
            if found.keys() >= set(way.branches):
                branches = tuple(found[branch] for branch in way.branches)
                layout.columns[column] = way._replace(branches=branches)
                break
    layout.notes += _of_misshapen(tree, found, misshapen)
    layout.doubt_counters(tree)
    return layout


def _of_misshapen(tree: Tree, found: dict[str, str], misshapen: dict[str, str]) -> Iterator[str]:
    """Tell of standard branches that cannot be read as such, unless they may be the user's own."""
    for standard, branch in misshapen.items():
        block = next((b for b in BLOCKS.values() if standard in b.branches.split()), None)
        is_own = block and block.key and not {*found, *misshapen} & {*block.key.split()}
        if standard not in found and not is_own:
            yield (
                f"{tree.path}: branch {branch!r} is left out, since PROD2NTU's {standard!r} is "
                f"{_shape(standard)} per event and this is not. If it is a branch of your own, "
                f"say so with rename={{{branch!r}: None}}."
            )


def _shape(standard: str) -> str:
    return "a list of numbers" if standard in LISTS else "one number"


def _match_names(
    tree: Tree, rename: Mapping[str, str | None]
) -> tuple[dict[str, str], dict[str, str]]:
    """Map standard names to branches: renamed ones first, then exact ones, aliases and leaves.

    The second map has the branches whose name is standard, but whose shape is not.
    """
    ranked: dict[str, list[tuple[int, str]]] = {}
    misshapen = {}
    for branch in tree.branches + tree.leaves:
        given = branch.rpartition("/")[2].lower()
        standard = (rename.get(branch, given) or "").lower()
        standard = ALIASES.get(standard, standard)
        depth = 2 if standard in LISTS else 1 if standard in NUMBERS else None
        if depth and tree.depth(branch) == depth:
            rank = 0 if branch in rename else 1 + (given in ALIASES) + 2 * ("/" in branch)
            ranked.setdefault(standard, []).append((rank, branch))
        elif depth and branch in rename:
            raise FileError(
                f"{tree.path}: branch {branch!r} cannot stand for {standard!r}, which is "
                f"{_shape(standard)} per event. Mend the rename map."
            )
        elif depth and given not in ALIASES:
            misshapen[standard] = branch
    found = {}
    for standard, candidates in ranked.items():
        best = [branch for rank, branch in candidates if rank == min(candidates)[0]]
        if len(best) > 1:
            raise FileError(
                f"{tree.path}: branches {best[0]!r} and {best[1]!r} could both be PROD2NTU's "
                f"{standard!r}. Leave one out with rename={{{best[1]!r}: None}}."
            )
        found[standard] = best[0]
    return found, misshapen


def examine(tree: Tree, layout: Layout, block: str) -> tuple[set[str], list[str]]:
    """Return the branches of a block that hold nothing usable, and what to tell the user."""
    traits = BLOCKS[block]
    branches = layout.blocks[block].branches
    sample = first_rows(tree, layout, block)
    if sample is None:
        return set(branches if traits.optional else ()), []
    truth = [branch for branch in branches if layout.only_gives_truth(branch)]
    broken = [branch for branch in truth if not _agrees(sample, branch)]
    if len(broken) == len(branches):
        sample.values(broken[0])  # the counter is what is wrong: let that be an error
    if traits.never_zero and _is_unfilled(sample, block, broken):
        return set(branches), [
            f"{tree.path}: the {block} block is counted but all zeros, so it is left out."
        ]
    counter = layout.blocks[block].counter or branches[0]
    return set(broken), [
        f"{tree.path}: the length of branch {branch!r} disagrees with {counter!r}, "
        "so that column is dropped."
        for branch in broken
        if np.any(sample.array(branch))  # data files have the Monte Carlo branches, empty
    ]


def first_rows(tree: Tree, layout: Layout, block: str) -> Chunk | None:
    """Return the entries that decide on a block for the whole file; None if it has no rows."""
    start, step = 0, _SAMPLE
    while start < tree.num_entries:
        stop = min(start + step, tree.num_entries)
        filled = np.flatnonzero(Chunk(tree, layout, start, stop).counts(block))
        if len(filled):
            first = start + int(filled[0])
            return Chunk(tree, layout, first, min(first + _SAMPLE, tree.num_entries))
        start, step = stop, _SCAN
    if tree.num_entries:  # a counter that is always 0 must agree with its arrays too
        Chunk(tree, layout, 0, min(_SAMPLE, start)).values(layout.blocks[block].branches[0])
    return None


def _agrees(sample: Chunk, branch: str) -> bool:
    try:
        sample.values(branch)
    except InconsistentBranchError:
        return False
    return True


def _is_unfilled(sample: Chunk, block: str, broken: list[str]) -> bool:
    names = BLOCKS[block].never_zero.split()
    branches = sample.layout.blocks[block].branches
    witnesses = [b for b in branches if b.lower() in names and b not in broken]
    return bool(witnesses) and not any(np.any(sample.values(b).flat) for b in witnesses)
