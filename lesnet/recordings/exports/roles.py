"""What each column of a text export is: by its title where that tells, and else by what it holds."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.recordings.channels import NOT_EEG, PLACEHOLDER, bare, split_label
from lesnet.recordings.exports.cells import CLOCK, Column, Grid

Role = Literal["signal", "time", "counter", "epoch", "person", "label", "marker", "telemetry", "empty"]
ID = r"(?:[\s_.-]*(?:id|no\.?|nr\.?|num|number|index|name|code|identifier|label))?"
TITLES: dict[Role, str] = {
    "time": r"(t|sec|secs|seconds|ms|msec|zeit|(\w*[\s_]?)time([\s_]?stamp)?s?)([\s_:]*[(\[]?(\w+|\d+ ?hz)[)\]]?)?",
    "counter": rf"#|unnamed: 0|(eeg\.)?(index|idx|row|samples?|counter|package|packet){ID}",
    "epoch": rf"(epoch|trial|segment|block|run|window|recording|file){ID}",
    "person": rf"(subj(ect)?|sub|participant|patient|person|pid|user|volunteer|proband){ID}|id|name",
    "label": rf"(class|group|diagnosis|dx|label|target|y|type|status|condition|state|eyes|session|visit){ID}",
    "marker": r"(markers?|events?|elements|annotations?|triggers?|stim|notes?)([\s_]?(id|type|value\w*|name))?",
}
TELEMETRY = re.compile(
    r"(other|analog|digital|interpolated|raw_?cq|cq|eq|hsi|headband\w*|marker\w*|ppg|optics?|heart|right aux|"
    r"(delta|theta|alpha|beta|gamma)_\w+|(pow|pm|mot|mc|fe)\.\S+|\w*battery\w*|gyro\w*|accel\w*)(?![a-z]).*",
    re.I,
)
# Their cells are names, even if they look like numbers.
NAMING = [*(TITLES[role] for role in ("epoch", "person", "label", "marker")), f"(site|cent(re|er)|family){ID}"]
NAMES_THINGS = re.compile("|".join(f"(?:{words})" for words in NAMING), re.I)
FEATURE = re.compile(
    r"(?<![a-z])(delta|theta|alpha|beta|gamma|psd|pow(er)?|coh(erence)?|entropy|hjorth|plv|w?pli)(?![a-z])", re.I
)
FEWEST_FEATURES = 5
# Fewer rows than this make no recording, epoch or state.
SHORTEST_RUN = 16


def refuse_features(path: Path, titles: Sequence[str]) -> None:
    """Band powers and the like, with a row for each person, would otherwise be read as samples."""
    features = [title for title in titles if FEATURE.search(title)]
    if len(features) >= FEWEST_FEATURES and 2 * len(features) > len(titles) and not any(map(is_channel_title, titles)):
        raise InputError(
            f"{path}: its columns ({listing(features, 3)}) are features, with one row a person or a window, and not "
            "samples of EEG. lesnet needs the recordings that they were computed from."
        )


def channel_label(title: str) -> str:
    """Without what Muse and OpenBCI put before their EEG."""
    return re.sub(r"^(raw[_. ](?!cq)|exg (?=channel))", "", title, flags=re.I)


def is_channel_title(title: str) -> bool:
    return bool(split_label(channel_label(title))[0] or PLACEHOLDER.fullmatch(bare(channel_label(title))))


def roles_of(grid: Grid) -> list[Role]:
    if not grid.is_titled:
        return _openbci_roles(grid) or [_role_by_content(column, is_titled=False) for column in grid.columns]
    roles = [_role_by_title(column) or _role_by_content(column, is_titled=True) for column in grid.columns]
    fullest = max((_filled(c) for c, role in zip(grid.columns, roles, strict=True) if role == "signal"), default=0)
    return [
        "empty" if role == "signal" and 2 * _filled(column) <= fullest else role
        for column, role in zip(grid.columns, roles, strict=True)
    ]


def changes(values: np.ndarray) -> np.ndarray:
    """The rows at which another value begins."""
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def is_in_long_runs(values: np.ndarray) -> bool:
    """What changes back within a few rows marks events."""
    return bool((np.diff(changes(values)) >= SHORTEST_RUN).all())


def _filled(column: Column) -> int:
    return int(np.isfinite(column.numbers).sum())


def _role_by_title(column: Column) -> Role | None:
    if is_channel_title(column.title):
        return "signal"
    role = next((role for role, words in TITLES.items() if re.fullmatch(words, column.title, re.I)), None)
    if role in ("person", "epoch") and len(set(texts := column.text_at(slice(None)))) * 4 > len(texts):
        return "counter"  # an `id` for each row, or an `epoch` of Unix time
    if role == "time" and not _is_time(column):
        return "telemetry"
    label = bare(column.title)
    return role or ("telemetry" if TELEMETRY.fullmatch(label) or NOT_EEG.search(label) else None)


def _is_time(column: Column) -> bool:
    numbers = column.numbers[np.isfinite(column.numbers)]
    if 2 * len(numbers) <= len(column.numbers):
        return _is_clock_text(column)
    steps = np.diff(numbers)
    return bool((steps > 0).any() and (steps >= 0).mean() > 0.6 and _rises(numbers))


def _rises(numbers: np.ndarray) -> bool:
    """Over a few rows, time goes on even where it jitters. A signal falls as often as it rises."""
    lag = min(8, len(numbers) - 1)
    return bool((numbers[lag:] >= numbers[:-lag]).mean() > 0.8)


def _is_clock_text(column: Column) -> bool:
    sample = column.text_at(slice(50))
    return 2 * sum(bool(CLOCK.search(text)) for text in sample) > len(sample)


def _role_by_content(column: Column, is_titled: bool) -> Role:
    numbers, has_text = column.numbers[np.isfinite(column.numbers)], column.text_at(slice(None)) != ""
    if _is_clock_text(column):
        return "time"
    if has_text.sum() > len(numbers):
        return "label" if 2 * has_text.sum() > len(has_text) else "marker"
    if 2 * len(numbers) <= len(column.numbers) and not (column.title and len(numbers) >= SHORTEST_RUN):
        return "empty"
    steps = np.diff(numbers)
    if len(steps) > 2 and (steps == 1).mean() > 0.9:
        return "counter"
    if len(steps) >= SHORTEST_RUN and (steps > 0).any() and (steps >= 0).mean() > 0.98 and len(set(numbers[:500])) > 8:
        return "time" if not is_titled or not column.title else "telemetry"
    if is_titled and not column.title:
        return "telemetry"
    # A class or an age among the channels would hand the model its answer.
    return "label" if is_titled and SHORTEST_RUN * (1 + len(changes(numbers))) < len(numbers) else "signal"


def _openbci_roles(grid: Grid) -> list[Role]:
    """Before version 5 its columns have no titles: a counter, the EEG, three or more others, and times."""
    if not re.search(r"First Column\s*=\s*SampleIndex", grid.preamble):
        return []
    found = [_role_by_content(column, is_titled=False) for column in grid.columns[1:]]
    stated = re.search(r"Number of channels\s*=\s*(\d+)", grid.preamble)
    count = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n <= found.count("signal")), default=0)
    others: list[Role] = ["time" if role == "time" else "telemetry" for role in found[count:]]
    return ["counter", *found[:count], *others]
