"""Files behind URLs, through fsspec."""

import shutil
import tempfile
from typing import IO, Any

from kloepy.io.root._causes import no_driver, reading

_WEB = ("http://", "https://")


def check_drivers(url: str) -> None:
    """Make sure that fsspec has each protocol of a URL such as ``zip://a.root::s3://b/c.zip``."""
    import fsspec

    for link in url.split("::"):
        protocol, is_protocol, _ = link.partition("://")
        try:
            if is_protocol:
                fsspec.get_filesystem_class(protocol)
        except (ImportError, ValueError) as error:
            raise no_driver(url, protocol, error) from None


def forget_listings(url: str) -> None:
    """Have a store asked anew: fsspec keeps its files' names and sizes while Python runs."""
    check_drivers(url)
    store, _ = _system(url.rpartition("::")[2])  # what comes before it is an archive or a cache
    store.invalidate_cache()


def listed_urls(url: str) -> list[str]:
    """Return the URLs that a pattern matches, or the ROOT files in a folder, or else the URL."""
    first, chained, rest = url.partition("::")
    is_web = first.startswith(_WEB)  # there ? starts a query, which may hold anything
    is_pattern = "*" in first.partition("?")[0] if is_web else any(c in first for c in "*?")
    if not is_pattern and not first.endswith("/"):
        return [url]
    with reading(url, "the folder"):
        forget_listings(url)
        system, path = _system(url)
        found = system.glob(path if is_pattern else f"{path.rstrip('/')}/**/*.root")
    # fsspec's paths lack the host, the login and the archive, so these come from the pattern.
    front, has_path, _ = first.rpartition(path.rstrip("/"))
    restore = (lambda each: front + each) if has_path else system.unstrip_protocol
    return [restore(each) + chained + rest for each in sorted(found)]


def download_if_needed(url: str) -> IO[bytes] | None:
    """Return a temporary copy of a file whose server cannot give parts of it."""
    if not url.startswith(_WEB) or "::" in url:
        return None
    system, path = _system(url)
    headers = {**system.kwargs.get("headers", {}), "Range": "bytes=0-0"}
    with system.open(path, block_size=0, size=1, headers=headers) as stream:
        start = stream.read(1) + stream.read(1)
        if len(start) == 1:
            return None
        copy = tempfile.TemporaryFile()  # noqa: SIM115  (the file's source closes it)
        copy.write(start)
        shutil.copyfileobj(stream, copy)
        return copy


def _system(url: str) -> tuple[Any, str]:
    import fsspec

    check_drivers(url)
    system, path = fsspec.core.url_to_fs(url)
    return system, path
