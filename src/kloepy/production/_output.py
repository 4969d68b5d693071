"""The output folder of a job. An input's files appear together, once all are written."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kloepy.errors import FileError, UsageError
from kloepy.events import STREAMS
from kloepy.io._write import replacing, same_file
from kloepy.production._dst import DST_STREAMS

_FOLDERS = [*(f"streams/{name}" for name in STREAMS), *(f"dst/{name}" for name in DST_STREAMS)]


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._earlier: dict[str, list[Path]] = {}

    def owns(self, path: str) -> bool:
        """Tell whether a job may replace or delete this file."""
        resolved = Path(path).resolve()
        return any(
            resolved.is_relative_to((self.path / name).resolve()) for name in ("streams", "dst")
        ) or any(same_file(path, self.path / name) for name in ("summary.json", "report.html"))

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Create the folders, and yield a hidden one that is removed whatever happens."""
        try:
            for name in _FOLDERS:
                (self.path / name).mkdir(parents=True, exist_ok=True)
                for file in (self.path / name).iterdir():
                    if match := re.fullmatch(r"(.*-[0-9a-f]{10})-\d{10}\.root", file.name):
                        self._earlier.setdefault(match[1], []).append(file)
            folder = Path(tempfile.mkdtemp(prefix=".staging-", dir=self.path))
        except OSError as error:
            raise FileError(
                f"{self.path}: cannot be the output folder ({error.strerror}). Choose another."
            ) from None
        try:
            yield folder.absolute()
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, stem: str, staging: Path, files: list[str]) -> list[str]:
        """Replace an input's earlier outputs, which may be cut into other chunks."""
        names = sorted(Path(file).relative_to(staging).as_posix() for file in files)
        for old in self._earlier.pop(stem, ()):
            old.unlink(missing_ok=True)
        for name in names:
            (staging / name).replace(self.path / name)
        return names

    def leftovers(self) -> int:
        """Count the files of earlier jobs that this one has not replaced."""
        return sum(map(len, self._earlier.values()))

    def write_text(self, name: str, text: str) -> None:
        with replacing(self.path / name) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="backslashreplace")

    def refuse(self, path: str) -> UsageError:
        return UsageError(
            f"{path}: this input lies among the outputs in {self.path}, and an input is never "
            "overwritten. Choose another output folder."
        )
