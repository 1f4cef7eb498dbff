"""The files of NCAR's archive: found or downloaded, and checked."""

import hashlib
import os
from pathlib import Path

from pyspde_ng.errors import InputError

COMMIT = "c1a3f2d2fbe631e7e762015c73a505d8cc17fac3"
BASE_URL = f"https://raw.githubusercontent.com/dnychka/NCARData/{COMMIT}/NCAR_pinfill/"
CHECKSUMS = Path(__file__).with_name("ncar_checksums.txt")


def fetch(names: list[str]) -> list[bytes]:
    """The files' contents: from the folder PYSPDE_NG_DATA, else the cache, else the network."""
    checksums = dict(line.split() for line in CHECKSUMS.read_text().splitlines())
    folder = os.environ.get("PYSPDE_NG_DATA")
    contents = []
    for name in names:
        local = Path(folder).expanduser() / name if folder else None
        if local is None or not local.is_file():
            contents.append(_download(name, checksums[name], names).read_bytes())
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


def _download(name: str, checksum: str, needed: list[str]) -> Path:
    import pooch

    cache = pooch.os_cache("pyspde-ng")
    try:
        downloader = pooch.HTTPDownloader(timeout=30)
        return Path(pooch.retrieve(BASE_URL + name, checksum, name, cache, downloader=downloader))
    except (OSError, ValueError) as error:
        cause = type(error).__name__ if isinstance(error, OSError) else "its checksum differs"
        raise InputError(
            f"Could not download {name} ({cause}). Get it from {BASE_URL} and put it in {cache}, "
            "or in a folder that the environment variable PYSPDE_NG_DATA names. "
            f"This call needs: {', '.join(name.removeprefix('ppt.complete') for name in needed)}."
        ) from error
