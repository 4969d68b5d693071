"""The catalog of runs and files, KID URLs, and the disk, archive and cache that hold the files."""

from kloepy.catalog._catalog import Catalog
from kloepy.catalog._entries import Copy, File, Outcome, Run, Storage

__all__ = ["Catalog", "Copy", "File", "Outcome", "Run", "Storage"]
