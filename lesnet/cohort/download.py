"""Public cohorts, fetched with checksums and retries."""

import hashlib
import http.client
import shutil
import tempfile
import time
import urllib.error
import urllib.request
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from lesnet.common.errors import InputError
from lesnet.common.progress import log, stage

ATTEMPTS = 3
MAX_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Archive:
    group: str
    url: str
    md5: str


MOSCOW_URL = "http://brain.bio.msu.ru/eeg_data/schizophrenia"
MOSCOW = (
    Archive("norm", f"{MOSCOW_URL}/norm.zip", "abb4e3e6d50afefd88c1fc50a7179af9"),
    Archive("sch", f"{MOSCOW_URL}/sch.zip", "904096f72c639b14ba3d5e8d8e0bc6b8"),
)
MOSCOW_CREDIT = (
    "Recorded and labelled by N. N. Gorbachevskaya and S. V. Borisov, Moscow State University. Cite Borisov "
    "et al., Human Physiology 31:255-261 (2005), doi:10.1007/s10747-005-0042-z. No licence is stated."
)


def download(archives: Sequence[Archive], out: Path, pause: float = 2.0) -> Path:
    """Unpack each archive's recordings into its group's folder. A group that is already there is kept."""
    out.mkdir(parents=True, exist_ok=True)
    for archive in archives:
        if (out / archive.group).exists():
            log.info(f"{out / archive.group} is already there.")
            continue
        with tempfile.TemporaryDirectory(dir=out, prefix=".") as scratch:
            file, unpacked = Path(scratch, "archive.zip"), Path(scratch, "unpacked")
            _fetch(archive, file, pause)
            _unpack(archive, file, unpacked)
            unpacked.rename(out / archive.group)
    return out


def _fetch(archive: Archive, file: Path, pause: float) -> None:
    for attempt in range(ATTEMPTS):
        time.sleep(pause * attempt)
        try:
            found = _stream(archive, file)
        except (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError) as error:
            cause = str(error)
        else:
            if found == archive.md5:
                return
            cause = f"its MD5 checksum is {found}, not {archive.md5}"
        log.info(f"{archive.url}: attempt {attempt + 1} of {ATTEMPTS} failed ({cause}).")
    raise InputError(f"{archive.url}: download failed ({cause}). Check the connection and try again.")


def _stream(archive: Archive, file: Path) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    with urllib.request.urlopen(archive.url, timeout=60) as response, file.open("wb") as stream:
        with stage(f"Downloading {archive.group}", int(response.headers.get("Content-Length") or 0)) as progress:
            while stream.tell() < MAX_BYTES and (chunk := response.read(1 << 16)):
                stream.write(chunk)
                digest.update(chunk)
                progress.advance(len(chunk))
        return digest.hexdigest()


def _unpack(archive: Archive, file: Path, folder: Path) -> None:
    """Only a member's last name is used, so nothing can land outside the folder."""
    folder.mkdir()
    with zipfile.ZipFile(file) as bundle:
        members = {PurePosixPath(item.filename.replace("\\", "/")).name: item for item in bundle.infolist()}
        members = {name: item for name, item in members.items() if name.lower().endswith(".eea") and ":" not in name}
        if not members or sum(item.file_size for item in members.values()) > MAX_BYTES:
            raise InputError(f"{archive.url}: the archive doesn't hold the expected recordings.")
        for name, item in members.items():
            with bundle.open(item) as source, (folder / name).open("wb") as target:
                shutil.copyfileobj(source, target)
