"""Write files that appear whole or not at all, and never in the place of an input."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from kloepy.errors import FileError, KloepyError
from kloepy.io.root import identity_at, is_url


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside ``target``, which takes its name only on success."""
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())  # or a power cut could leave an empty file under the name
        temporary.replace(target)
    except KloepyError:
        raise
    except OSError as error:
        raise FileError(
            f"{target}: cannot be written ({error.strerror or error}). {remedy_for(error)}"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def remedy_for(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return "Free some space, or choose another path." if is_full else "Choose another path."


def write_text(target: Path, text: str) -> None:
    with replacing(target) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def as_json(value: Any) -> Any:
    """Let a user's provenance hold numpy values and paths."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def same_file(first: str | Path, second: str | Path) -> bool:
    try:
        return Path(str(first).removeprefix("file://")).samefile(second)
    except OSError:
        return False


def protect_inputs(target: Path, replaced: str | None, record: dict[str, Any]) -> None:
    """Refuse a target, whose identity is ``replaced``, that events of this provenance came from."""
    if replaced is None:
        return
    paths = [*record.get("inputs", ()), *record.get("origins", ())]
    # A copy of an input may go, but not an input that was renamed after it was read.
    former = record.get("identities", {}).get(replaced)
    is_renamed = former and not is_url(former) and identity_at(former) != replaced
    if is_renamed or any(same_file(path, target) for path in paths):
        raise FileError(
            f"{target}: these events were read from it, and an input is never "
            "overwritten. Choose another name."
        )
