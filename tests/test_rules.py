import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from lesnet.models.classical.estimators import Estimator
from lesnet.models.classical.rules import rule_of

MODELS = [
    *(LogisticRegression(), LinearSVC(), SVC(gamma=0.2), KNeighborsClassifier(), GaussianNB()),
    *(DecisionTreeClassifier(min_samples_leaf=3), RandomForestClassifier(20, min_samples_leaf=3)),
]


@pytest.mark.parametrize("classes", [2, 3, 4])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_stored_rule_gives_what_scikit_learn_gives(model, classes):
    rng = np.random.default_rng(classes)
    labels = rng.integers(classes, size=120)
    x, new = rng.standard_normal((120, 6)) + np.eye(6)[labels], 2 * rng.standard_normal((300, 6))
    fitted, stored, opened = model.fit(x, labels), Estimator("svm"), Estimator("svm")
    stored.fitted = rule_of(type(model).__name__, fitted, x, labels)
    stored.scaling = dict.fromkeys(("mean", "spread", "slope", "offsets"), np.ones(1))
    opened.load_state_dict(stored.state_dict())
    scores = opened.fitted.scores(new)
    if hasattr(fitted, "decision_function"):
        np.testing.assert_allclose(
            2 * scores[:, 1] if classes == 2 else scores, fitted.decision_function(new), atol=1e-9
        )
    else:
        np.testing.assert_allclose(np.exp(scores), fitted.predict_proba(new), atol=1e-9)
    assert b"sklearn" not in stored.get_extra_state().numpy().tobytes()
