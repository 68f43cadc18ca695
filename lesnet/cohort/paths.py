"""The file that a table's cell means, also where it lacks its folder or its suffix."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

from lesnet.common.text import name_key
from lesnet.recordings.formats import split_part, stem_of


def as_written(folder: Path, text: str) -> Path:
    """Given Windows separators and macOS's decomposed accents."""
    text = text.replace("\\", "/")
    forms = [folder / text, *(folder / unicodedata.normalize(form, text) for form in ("NFC", "NFD"))]
    return next((form for form in forms if is_there(form)), forms[0])


def is_there(path: Path) -> bool:
    try:
        return split_part(path)[0].exists() or path.is_symlink()
    except OSError:
        return False


def search(texts: Sequence[str], root: Path, files: Callable[[], Sequence[Path]]) -> dict[str, list[Path]]:
    """The recordings below `root` that each text could mean. A folder that it names must be the file's too."""
    by_name = defaultdict(list)
    for file in files() if texts else ():
        for name in {name_key(file.name), name_key(stem_of(file))}:
            by_name[name].append(file)
    found = {}
    for text in texts:
        *folders, name = [name_key(part) for part in PurePosixPath(text.replace("\\", "/")).parts] or [""]
        is_from_elsewhere = bool(PureWindowsPath(text).anchor) or ".." in folders
        found[text] = [file for file in by_name[name] if _fits(folders, file.relative_to(root), is_from_elsewhere)]
    return found


def _fits(written: list[str], file: Path, is_from_elsewhere: bool) -> bool:
    """A path of another machine has folders above the cohort's, and may lack those that it was put in here."""
    own = [name_key(part) for part in file.parts[:-1]]
    shared = min(len(own), len(written)) if is_from_elsewhere else len(written)
    return own[len(own) - shared :] == written[len(written) - shared :]
