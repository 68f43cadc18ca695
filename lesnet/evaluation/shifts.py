"""Moving a model's outputs, so that a new lab's controls score as the training controls did."""

import numpy as np
from scipy.special import logsumexp, softmax

from lesnet.evaluation.predictions import vote

# A forest or a few neighbours can give a class no vote at all, which is not the same as certainty.
NO_VOTE = 1e-3
MOST_STEPS = 500
# With fewer, the chance in who is drawn costs more than most labs' offset does: see benchmarks/adapting.py.
FEWEST_CONTROLS = 5


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    """(..., classes), with a mean of 0."""
    logs = np.log(np.where(probabilities > 0, probabilities, NO_VOTE))
    return logs - logs.mean(axis=-1, keepdims=True)


def log_odds(logits: np.ndarray) -> np.ndarray:
    """(..., classes): of each class against all the others."""
    others = [logsumexp(np.delete(logits, k, axis=-1), axis=-1) for k in range(logits.shape[-1])]
    return logits - np.stack(others, axis=-1)


def shifted(probabilities: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """(examples, classes), with a (classes,) offset added to their logits."""
    return softmax(logits_of(probabilities) + offset, axis=-1)


def offset_to(centre: np.ndarray, probabilities: np.ndarray, person: np.ndarray) -> np.ndarray:
    """The (classes,) offset under which the logits of these people's votes have the mean `centre`.

    `probabilities` is (examples, classes), and `person` numbers them from 0. With one example each, one step is exact.
    """
    offset = np.zeros(len(centre))
    for _ in range(MOST_STEPS):
        offset += (step := centre - logits_of(vote(shifted(probabilities, offset), person)).mean(axis=0))
        if np.abs(step).max() < 1e-6:
            break
    return offset
