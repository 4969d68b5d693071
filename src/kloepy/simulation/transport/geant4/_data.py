"""Geant4's data sets: find them, check them, and fetch them when the user asks."""

import gzip
import os
import shutil
import tarfile
import tempfile
import urllib.request
import zlib
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple

from kloepy._support.paths import users_path
from kloepy.errors import FileError, MissingFileError

VARIABLE = "GEANT4_DATA_DIR"
OFFICIAL_SOURCE = "https://cern.ch/geant4-data/datasets"
_PATIENCE = 60  # seconds of silence from the server

_ELEMENTS = 1, 2, 4, 6, 7, 8, 13, 26, 74, 82  # those of the detector


class _DataSet(NamedTuple):
    folder: str
    archive: str
    needs: tuple[str, ...]
    """Some files without which Geant4 would abort."""


# The versions of Geant4 11.4.
_DATA_SETS = [
    _DataSet("G4EMLOW8.8", "G4EMLOW.8.8.tar.gz", tuple(f"brem_SB/br{z}" for z in _ELEMENTS)),
    _DataSet("G4ENSDFSTATE3.0", "G4ENSDFSTATE.3.0.tar.gz", ("ENSDFSTATE.dat",)),
    _DataSet(
        "G4PARTICLEXS4.2", "G4PARTICLEXS.4.2.tar.gz", tuple(f"neutron/el{z}" for z in _ELEMENTS)
    ),
    _DataSet("PhotonEvaporation6.1.2", "G4PhotonEvaporation.6.1.2.tar.gz", ()),
]


def data_folder(setting: str) -> Path:
    """Return the folder of the data sets, if it has what Geant4 needs."""
    given = setting or os.environ.get(VARIABLE)
    folder = users_path(given).absolute() if given else _default_folder()
    if missing := next(filter(None, (_first_missing(folder, each) for each in _DATA_SETS)), None):
        cause = (
            f"{folder}: lacks Geant4's {missing}" if given else "Geant4's data sets are not found"
        )
        raise MissingFileError(
            f"{cause}. Set {VARIABLE} to the folder that holds those of Geant4 11.4, or get them "
            "with: kloepy geant4 fetch"
        )
    return folder


def fetch_geant4_data(
    folder: str | os.PathLike[str] | None = None, source: str = OFFICIAL_SOURCE
) -> Path:
    """Download the data sets that the Geant4 transport needs, and return their folder.

    They are some hundred MB. Those that are there already are kept.

    Args:
        folder: By default the one that ``GEANT4_DATA_DIR`` names, or else kloepy's own.
        source: The URL or the folder that holds the official archives.
    """
    given = folder or os.environ.get(VARIABLE)
    target = users_path(given).absolute() if given else _default_folder()
    source = source if "://" in source else Path(source).absolute().as_uri()
    for each in _DATA_SETS:
        if not (missing := _first_missing(target, each)):
            continue
        if (target / each.folder).exists():
            raise FileError(
                f"{target}: lacks {missing}. Remove {each.folder} there, and fetch again."
            )
        url = f"{source.rstrip('/')}/{each.archive}"
        try:
            _unpack(url, target, each)
        except (OSError, EOFError, HTTPException, tarfile.TarError, zlib.error) as error:
            raise FileError(
                f"{url}: cannot be fetched into {target} ({getattr(error, 'reason', error)}). "
                "Try again, or download the archives yourself and give their folder as the source."
            ) from None
    return target


def _unpack(url: str, target: Path, data_set: _DataSet) -> None:
    """The data set appears whole or not at all."""
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target, prefix=".fetching-") as scratch:
        archive = Path(scratch, data_set.archive)
        with urllib.request.urlopen(url, timeout=_PATIENCE) as remote, archive.open("wb") as local:
            shutil.copyfileobj(remote, local)
        unpacked = Path(scratch, "unpacked")
        _extract(archive, unpacked)
        if missing := _first_missing(unpacked, data_set):
            raise OSError(f"it lacks {missing}")
        (unpacked / data_set.folder).rename(target / data_set.folder)


def _extract(archive: Path, folder: Path) -> None:
    """Unpack files and folders by hand, since early releases of Python 3.11 have no safe filter."""
    with gzip.open(archive) as stream, tarfile.open(fileobj=stream, mode="r:") as opened:
        end = 0
        for member in opened:
            end = member.offset_data + member.size
            path = folder / member.name
            if not path.resolve().is_relative_to(folder.resolve()):
                raise OSError(f"its {member.name} lies outside its folder")
            if member.isdir():
                path.mkdir(parents=True, exist_ok=True)
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            try:  # a link becomes a copy of the member that it names
                content = opened.extractfile(member)
            except (KeyError, RecursionError):
                content = None
            if content is None:
                raise OSError(f"its {member.name} is no file, and no link to one of its files")
            with path.open("wb") as file:
                shutil.copyfileobj(content, file)
        # gzip checks its sum at the very end, which tarfile does not reach. tarfile also takes a
        # damaged header for the end of the archive, after which only zeros may follow.
        stream.seek(end)
        while rest := stream.read(tarfile.RECORDSIZE):
            if any(rest):
                raise OSError("it is damaged")


def _first_missing(folder: Path, data_set: _DataSet) -> str | None:
    wanted = [data_set.folder, *(f"{data_set.folder}/{name}" for name in data_set.needs)]
    return next((name for name in wanted if not (folder / name).exists()), None)


def _default_folder() -> Path:
    shared = os.environ.get("XDG_DATA_HOME") or users_path("~/.local/share")
    return Path(shared, "kloepy", "geant4")
