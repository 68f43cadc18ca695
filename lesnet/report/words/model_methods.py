"""A run's model and its training, by name and in a paper's words."""

from collections.abc import Mapping
from typing import Any

from lesnet.common.imports import class_path_of
from lesnet.common.text import as_names
from lesnet.report.words.data_methods import series
from lesnet.report.words.references import Citations

Values = Mapping[str, Any]
# For classes, and for a score.
ESTIMATORS = {
    "logistic": ("L2-penalised logistic regression", "ridge regression"),
    "svm": ("a support vector machine with a Gaussian kernel",) * 2,
    "linear_svm": ("a linear support vector machine",) * 2,
    "knn": ("a nearest-neighbour rule",) * 2,
    "naive_bayes": ("a Gaussian naive Bayes classifier",) * 2,
    "tree": ("a decision tree",) * 2,
    "forest": ("a random forest of 100 trees",) * 2,
}
NETWORKS = {
    "lesnet.networks.ETSNet": ("the convolutional network ETSNet", "shah"),
    "lesnet.networks.ETSNetFusion": ("ETSNet with one branch for each condition", "shah"),
    "lesnet.networks.EEGNet": ("the convolutional network EEGNet", "eegnet"),
    "lesnet.networks.AlexNet": ("a small convolutional network on the plan of AlexNet", "liu"),
}
STATISTICS = {"lrt": "likelihood ratio", "wasserstein": "Wasserstein", "nagao": "Nagao", "von_neumann": "von Neumann"}
BACKBONES = {"cnn": "convolutional", "ann": "fully connected", "rnn": "recurrent"}
WEIGHTED = "lesnet.models.LESWeighted"


def _is_score(config: Values) -> bool:
    return bool(config["data"]["init_args"].get("task") == "regression")


def model_name(config: Values) -> str:
    settings = config["model"].get("init_args", {})
    name = class_path_of(settings.get("network", config["model"]["class_path"]), "network").rpartition(".")[2]
    estimator = class_path_of(settings.get("estimator", ""), "estimator").rpartition(".")[2]
    estimator = "ridge" if estimator == "logistic" and _is_score(config) else estimator
    return f"{name} ({estimator})" if estimator else name


def model_text(config: Values, cite: Citations) -> str:
    path, given = config["model"]["class_path"], config["model"].get("init_args", {})
    name = path.removeprefix("lesnet.models.")
    if path == WEIGHTED:
        model = _weighted(bool(config["data"]["init_args"].get("views")), cite)
    elif name in ("Classical", "LESClassical", "TangentSpace", "MiniRocket"):
        model = _classical(name, given, _is_score(config), cite)
    else:
        model = f"{_network(name, given, cite)} {_training(config, given)}"
    return " ".join(filter(None, [model, _weighting(config), _adjusting(config, given)]))


def _weighting(config: Values) -> str:
    estimator = class_path_of(config["model"].get("init_args", {}).get("estimator", ""), "estimator")
    if "." in estimator:
        return "Classes and participants were weighted equally in training, if that estimator takes weights."
    if estimator == "knn":
        return (
            "Examples were not weighted"
            + ", and the output was corrected for the classes' sizes" * (not _is_score(config))
            + "."
        )
    who = "Participants" if _is_score(config) else "Classes, and participants within them,"
    return f"{who} were weighted equally in training."


def _adjusting(config: Values, given: Values) -> str:
    if not (columns := as_names(config["data"]["init_args"].get("adjust"))):
        return ""
    if config["model"]["class_path"] == WEIGHTED:
        how = "entered the model as fixed effects"
    elif "estimator" in given:
        how = "were regressed out of the features"
    else:
        how = "gave a prediction of their own, to which the network's output was added"
        how += ", and were regressed out of the head's inputs" * (given.get("head", "softmax") != "softmax")
    return f"Within each training set, the covariates ({series(columns)}) {how}."


def _weighted(has_views: bool, cite: Citations) -> str:
    learnt = "each set of features" if has_views else "each band and matrix function"
    return (
        f"The model was a weighted linear eigenvalue statistic, which extends that of the LES network {cite('liu')}: "
        f"a ridge regression on the standardised features{', with a random effect for any family' * has_views}. The "
        f"penalty and the weight of {learnt} were set by gradient ascent on the marginal likelihood of the training "
        f"participants. Its output was calibrated on their leave-one-out scores."
    )


def _classical(name: str, given: Values, is_score: bool, cite: Citations) -> str:
    before = ""
    if name == "LESClassical":
        before = f"Each window was reduced to its {STATISTICS[given['test_function']]} statistic {cite('liu')}. "
    elif name == "TangentSpace":
        before = (
            f"The matrices were shrunk towards the identity by {given['shrinkage']:g}, and mapped to the tangent space "
            f"at the training participants' Riemannian mean {cite('barachant')}. "
        )
    elif name == "MiniRocket":
        before = f"MiniRocket's features ({given['kernels']} kernels) were averaged over them {cite('minirocket')}. "
    estimator = class_path_of(given["estimator"], "estimator")
    words = ESTIMATORS[estimator][is_score] if estimator in ESTIMATORS else estimator.rpartition(".")[2]
    is_tuned = given["tune"] and estimator in ("logistic", "svm", "linear_svm", "knn")
    if is_tuned or (is_score and estimator == "logistic"):
        words += ", tuned on inner folds of the training participants"
    elif estimator in ("logistic", "svm", "linear_svm"):
        words += f" (C = {given['c']:g}{' over the number of features' * (is_score and estimator == 'linear_svm')})"
    return f"{before}The features were standardised and given to {words}, using scikit-learn {cite('sklearn')}."


def _network(name: str, given: Values, cite: Citations) -> str:
    hidden = f"a perceptron with hidden layers of {series(map(str, given.get('hidden', ())))} units"
    if name == "LESNN":
        return (
            f"The model was the LES network {cite('liu')}: a learnt mixture of {given['basis']} functions of the "
            f"eigenvalues was summed to one statistic a window, and {hidden} read their {given['pooling']}."
        )
    if name == "BandLESNN":
        return (
            f"The model was a variant of the LES network {cite('liu')}: a learnt function of each band's eigenvalues "
            f"was summed to one statistic a window, and {hidden} read its mean and spread."
        )
    if name == "TopoCNNLSTM":
        return (
            f"Each frame was drawn as a 32 x 32 scalp map with one colour a band, and read by a convolutional network "
            f"(configuration {given['depth']}) and an LSTM of {given['lstm_size']} units {cite('sun')}."
        )
    if name == "CNNForest":
        head = ESTIMATORS["linear_svm" if given["head"] == "svm" else "forest"][0]
        after = f" After training, {head} was fitted to its penultimate layer." * (given["head"] != "softmax")
        return f"The model was a {BACKBONES[given['backbone']]} network {cite('chu')}.{after}"
    path = class_path_of(given["network"], "network") if name == "Network" else name
    if path not in NETWORKS:
        return f"[Describe your own model, {path}, here.]"
    start = ", started from band-pass filters" * bool(given.get("filter_bank") and "ETSNet" in path)
    return f"The model was {NETWORKS[path][0]} {cite(NETWORKS[path][1])}{start}."


def _training(config: Values, given: Values) -> str:
    trainer, data = config["trainer"], config["data"]["init_args"]
    if "lr" not in given or "max_epochs" not in trainer:
        return "[Describe its training here.]"
    own = config.get("optimizer", {"class_path": "Adam", "init_args": given})
    rate = f" at a learning rate of {own['init_args']['lr']:g}" if "lr" in own.get("init_args", {}) else ""
    limit = trainer.get("limit_train_batches")
    batches = f"at most {limit} batches" if isinstance(limit, int) else "batches"
    sentences = [
        f"It was trained with {own['class_path'].rpartition('.')[2]}{rate}, for up to {trainer['max_epochs']} epochs "
        f"of {batches} of {data['batch_size']} examples."
    ]
    if "lr_scheduler" in config:
        sentences.append(f"The rate followed {config['lr_scheduler']['class_path'].rpartition('.')[2]}.")
    elif given.get("anneal"):
        sentences.append("The rate rose over the first tenth of the steps, and then fell along a cosine.")
    if given.get("precondition") and "optimizer" not in config:
        sentences.append("The convolutional part had a tenth of that rate, and the last layers three times it.")
    if given.get("l2"):
        sentences.append(f"The weights had an L2 penalty of {given['l2']:g}.")
    if data.get("augment") and (data.get("domain") == "time" or "pad" in data):
        sentences.append("Training examples were given a random sign and shift.")
    if given.get("patience") or given.get("lr_patience"):
        sentences.append("A part of the training set was held out for validation.")
    if epochs := given.get("lr_patience"):
        sentences.append(f"The rate was divided by 10 after {epochs} epochs without a lower loss there.")
    if epochs := given.get("patience"):
        sentences.append(
            f"Training stopped after {epochs} epochs without a lower loss there, and the best weights were kept."
        )
    return " ".join(sentences)
