"""The files of NCAR's archive: found or downloaded, and checked."""

import errno
import hashlib
import os
import tempfile
from pathlib import Path

from pyspde_ng.errors import InputError

COMMIT = "c1a3f2d2fbe631e7e762015c73a505d8cc17fac3"
BASE_URL = f"https://raw.githubusercontent.com/dnychka/NCARData/{COMMIT}/NCAR_pinfill/"
CHECKSUMS = Path(__file__).with_name("ncar_checksums.txt")
_UNWRITABLE = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.ENOTDIR)


def fetch(names: list[str]) -> list[bytes]:
    """The files' contents: from the folder PYSPDE_NG_DATA, else the cache, else the network."""
    checksums = dict(line.split() for line in CHECKSUMS.read_text().splitlines())
    folder = os.environ.get("PYSPDE_NG_DATA")
    contents = []
    for name in names:
        local = Path(folder).expanduser() / name if folder else None
        if local is None or not local.is_file():
            contents.append(_download(name, checksums[name], names))
            continue
        # Git on Windows may have changed the line ends.
        data = local.read_bytes().replace(b"\r\n", b"\n")
        if hashlib.sha256(data).hexdigest() != checksums[name]:
            raise InputError(
                f"{local} is not NCAR's file: its checksum differs. "
                f"Delete it, or replace it with {BASE_URL}{name}"
            )
        contents.append(data)
    return contents


def _retrieve(name: str, checksum: str, folder: Path) -> bytes:
    import pooch

    downloader = pooch.HTTPDownloader(timeout=30)
    path = pooch.retrieve(BASE_URL + name, checksum, name, folder, downloader=downloader)
    return Path(path).read_bytes()


def _download(name: str, checksum: str, needed: list[str]) -> bytes:
    """Through the cache, or through a temporary folder where the cache cannot be written."""
    import pooch

    cache = pooch.os_cache("pyspde-ng")
    try:
        try:
            return _retrieve(name, checksum, cache)
        except OSError as error:
            if not (isinstance(error, PermissionError) or error.errno in _UNWRITABLE):
                raise
        with tempfile.TemporaryDirectory() as folder:
            return _retrieve(name, checksum, Path(folder))
    except (OSError, ValueError) as error:
        cause = type(error).__name__ if isinstance(error, OSError) else "its checksum differs"
        raise InputError(
            f"Could not download {name} ({cause}). Get it from {BASE_URL} and put it in {cache}, "
            "or in a folder that the environment variable PYSPDE_NG_DATA names. "
            f"This call needs: {', '.join(name.removeprefix('ppt.complete') for name in needed)}."
        ) from error
