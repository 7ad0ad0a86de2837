"""ulab's source at one pinned release: downloaded, or taken from the archive that $URELAY_ULAB names."""

import hashlib
import http.client
import io
import os
import tarfile
import urllib.request
import zlib
from collections.abc import Mapping
from pathlib import Path

from urelay_sim.errors import InputError

VERSION = "6.11.0"
URL = f"https://github.com/v923z/micropython-ulab/archive/refs/tags/{VERSION}.tar.gz"
VARIABLE = "URELAY_ULAB"

# Of the files under code/, as `digest` gives it. An archive's own hash changes whenever it is packed anew.
SHA256 = "026e738fa9cb44d42c67709f2bac243277b3b0613a49ea866ba27d7cc5d320e2"

_MOST_BYTES = 50_000_000  # Packed or unpacked. The release is far smaller.


def ulab_files() -> dict[str, bytes]:
    """The files under code/, by their paths there. Nothing is unpacked to disk before it is checked."""
    named = os.environ.get(VARIABLE)
    origin = f"${VARIABLE}: {named}" if named else URL
    try:
        files = _code_in(Path(named).read_bytes() if named else _download())
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise InputError(f"{origin}: not a whole tar archive") from error
    except OSError as error:
        raise InputError(f"{origin}: {error.strerror or error}") from error
    if digest(files) != SHA256:
        raise InputError(f"{origin}: its folder code/ is not that of ulab {VERSION}: the hash differs")
    return files


def digest(files: Mapping[str, bytes]) -> str:
    """As `sha256sum` of the list that `sha256sum` gives for the files, sorted by path."""
    lines = (f"{hashlib.sha256(files[path]).hexdigest()}  {path}\n" for path in sorted(files))
    return hashlib.sha256("".join(lines).encode(errors="replace")).hexdigest()


def _download() -> bytes:
    try:
        with urllib.request.urlopen(URL, timeout=20) as response:
            return bytes(response.read(_MOST_BYTES))
    except (OSError, http.client.HTTPException) as error:
        raise InputError(
            f"cannot download {URL}: {error}. Get that archive elsewhere, and name it in ${VARIABLE}"
        ) from error


def _code_in(archive: bytes) -> dict[str, bytes]:
    files, size = {}, 0
    with tarfile.open(fileobj=io.BytesIO(archive)) as opened:
        for member in opened:
            size += member.size
            if size > _MOST_BYTES:
                break
            folder, _, path = member.name.removeprefix("./").partition("/")[2].partition("/")
            if folder == "code" and member.isfile() and (content := opened.extractfile(member)):
                files[path] = content.read()
    return files
