"""What the user wants from each file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from kloepy.io.ntuple import Dialect, DialectLike, load_dialect
from kloepy.io.root import Tree


@dataclass(frozen=True)
class Request:
    """The options of ``read``, in a form that can be compared and sent to a worker."""

    collections: tuple[str, ...] | None = None
    branches: tuple[str, ...] = ()
    rename: tuple[tuple[str, str | None], ...] = ()
    dialect: Dialect | None = None

    @classmethod
    def of(
        cls,
        collections: str | Iterable[str] | None = None,
        branches: str | Iterable[str] | None = None,
        rename: Mapping[str, str | None] | None = None,
        dialect: DialectLike = None,
    ) -> "Request":
        return cls(
            None if collections is None else _names(collections),
            _names(branches or ()),
            tuple((rename or {}).items()),
            load_dialect(dialect),
        )

    def renames_in(self, tree: Tree) -> dict[str, str | None]:
        """Key the rename map by the tree's own spellings."""
        return {branch: new for old, new in self.rename for branch in tree.named(old)}


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
