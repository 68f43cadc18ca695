"""How many subjects the weighted LES can take. Its time grows with their cube, and its memory with their square."""

from lesnet.common.errors import InputError
from lesnet.parallel.limits import memory_limit

MOST_CASES = 10_000
# The copies of the features, and the cases x cases matrices, that a fit holds at once.
FEATURE_COPIES, MATRICES = 2.5, 14


def bytes_needed(n_cases: int, n_features: int, n_outputs: int) -> float:
    return 8 * n_cases * (FEATURE_COPIES * n_features + (MATRICES + 2 * n_outputs) * n_cases)


def require_room(n_cases: int, n_features: int, n_outputs: int) -> None:
    remedy = "Train on a part of the cohort and `lesnet score` the rest, or choose a --config such as les_nn_bands."
    if n_cases > MOST_CASES:
        raise InputError(f"les_weighted takes at most {MOST_CASES:,} subjects, not {n_cases:,}. {remedy}")
    needed = bytes_needed(n_cases, n_features, n_outputs)
    if needed > (present := memory_limit()):
        raise InputError(
            f"les_weighted needs about {needed / 1e9:.1f} GB for {n_cases:,} subjects with {n_features:,} features "
            f"each, and this machine or job has {present / 1e9:.1f} GB. Fewer --data.pick_channels need less. {remedy}"
        )
