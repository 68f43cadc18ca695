"""The estimators of format version 1, which are skops archives: a zip of one JSON tree and its arrays.

Only the numbers are read. No class is imported or built, so the version of scikit-learn doesn't matter.
"""

import io
import json
import zipfile
from types import SimpleNamespace
from typing import Any

import numpy as np

from lesnet.common.errors import InputError
from lesnet.models.classical.rules import Rule, rule_of

ESTIMATORS = (
    "DecisionTreeClassifier",
    "GaussianNB",
    "KNeighborsClassifier",
    "LinearSVC",
    "LogisticRegression",
    "RandomForestClassifier",
    "SVC",
)


def is_archive(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def read_archive(content: bytes) -> tuple[Rule, dict[str, np.ndarray]]:
    """The rule, and the numbers that were stored beside it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        stored = _value(json.loads(archive.read("schema.json")), archive)
    model = stored.pop("model")
    model.n_support_ = getattr(model, "_n_support", None)
    examples, labels = (getattr(model, name, np.empty(0)) for name in ("_fit_X", "_y"))
    return rule_of(model.kind, model, examples, labels), {name: np.array(value) for name, value in stored.items()}


def _value(node: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    loader, content = node["__loader__"], node.get("content", {})
    if loader == "JsonNode":
        return json.loads(content)
    if loader == "NdArrayNode":
        return np.load(io.BytesIO(archive.read(node["file"])))
    if loader in ("ListNode", "TupleNode"):
        return [_value(item, archive) for item in content]
    if loader == "DictNode":
        return {key: _value(item, archive) for key, item in content.items()}
    if loader == "ObjectNode" and node["__class__"] in ESTIMATORS:
        return SimpleNamespace(kind=node["__class__"], **_value(content, archive))
    if loader == "TreeNode":
        tree = _value(content, archive)
        fields = {"children_left": "left_child", "children_right": "right_child"}
        fields |= {"feature": "feature", "threshold": "threshold"}
        return SimpleNamespace(value=tree["values"], **{name: tree["nodes"][key] for name, key in fields.items()})
    raise InputError(f"The stored estimator holds {node['__module__']}.{node['__class__']}, which lesnet never writes.")
