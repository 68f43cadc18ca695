"""The CNN-LSTM on topomaps, and the CNN with a forest."""

from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from lesnet.common.errors import require_positive
from lesnet.data.examples import DataSpec, Examples
from lesnet.models.base import Classifier, require_axes
from lesnet.models.classical.estimators import ESTIMATORS, Estimator
from lesnet.models.setup import ADDED, Setup
from lesnet.networks.fragments import FragmentANN, FragmentCNN, FragmentRNN
from lesnet.networks.topo_lstm import TopoLSTM
from lesnet.recordings.montages import require_positions

CHU = (
    "Chu et al., 2017. Individual recognition in schizophrenia using deep learning methods with random forest and "
    "voting classifiers: insights from resting state EEG streams. Preprint"
)
SUN = (
    "Sun et al., 2021. A hybrid deep neural network for classification of schizophrenia using EEG data. "
    "doi:10.1038/s41598-021-83350-6"
)
# A trial is so noisy that a CNN at the full rate changes its features faster than the LSTM can learn to read them.
PART_RATES = {"cnn": 0.1, "lstm": 1.0, "head": 3.0}
BACKBONES = {
    "cnn": (FragmentCNN, "convolutional"),
    "ann": (FragmentANN, "fully connected"),
    "rnn": (FragmentRNN, "recurrent"),
}
HEADS = {"svm": "linear_svm", "forest": "forest"}


class TopoCNNLSTM(Classifier):
    """The CNN-LSTM on RGB topomaps (Sun et al., 2021).

    Args:
        depth: The CNN's configuration in the paper's Table 3.
        lstm_size: The LSTM's width, which the paper doesn't give.
        precondition: Centre the CNN's features, as the LSTM's bias could, and scale each part's learning rate.
    """

    title = "A CNN-LSTM on scalp maps"
    network: TopoLSTM

    def __init__(
        self, depth: Literal["A", "B", "C", "D"] = "C", lstm_size: int = 128, precondition: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.depth, self.lstm_size, self.precondition = depth, lstm_size, precondition

    def build(self, spec: DataSpec) -> TopoLSTM:
        require_axes(spec, 3, self, "TopomapDataModule")
        require_positions(spec.channels, spec.positions, "A topomap")
        positions = np.array([spec.positions[name] for name in spec.channels])
        return TopoLSTM(positions, spec.n_outputs, self.depth, self.lstm_size, self.precondition)

    def configure_optimizers(self) -> torch.optim.Optimizer | None:
        if not self.precondition:
            return super().configure_optimizers()
        parts = self.network.named_children()
        return torch.optim.Adam(
            [{"params": part.parameters(), "lr": PART_RATES[name] * self.lr} for name, part in parts]
        )

    def prepare(self, examples: Examples) -> None:
        self.network.fit_scale(examples.thinned(64).features())

    def explain(self, examples: Examples) -> dict[str, Any]:
        first = np.unique(examples.label, return_index=True)[1]
        names = self.spec.classes or [f"{which} {self.spec.score}" for which in ("lowest", "highest")]
        trials = examples.features(first if self.spec.classes else first[[0, -1]]).to(self.device)
        colours = (255 * (self.network.images(trials) / 6 + 0.5).clamp(0, 1)).to(torch.uint8).movedim(2, -1)
        return {"frames": dict(zip(names, colours.tolist(), strict=True))}

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        given, rates = (
            setup.given,
            "The convolutional part had a tenth of that rate, and the last layers three times it.",
        )
        return setup.of_network(
            "Each frame was drawn as a 32 x 32 scalp map with one colour a band, and read by a convolutional network "
            f"(configuration {given['depth']}) and an LSTM of {given['lstm_size']} units {setup.cite(SUN)}.",
            *[rates] * bool(given.get("precondition") and "optimizer" not in setup.config),
        )


class CNNForest(Classifier):
    """A backbone trained with softmax, then a head fitted to its penultimate layer (Chu et al.).

    Args:
        backbone: The network of the paper's Table I.
        head: What classifies a fragment in the end.
        head_examples: The most fragments of one recording that the head is fitted to.
    """

    title = "A network that votes over short windows"

    def __init__(
        self,
        backbone: Literal["cnn", "ann", "rnn"] = "cnn",
        head: Literal["softmax", "svm", "forest"] = "forest",
        head_examples: int = 100,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_positive(head_examples=head_examples)
        self.backbone, self.head_examples = backbone, head_examples
        self.head = None if head == "softmax" else Estimator(HEADS[head])

    def build(self, spec: DataSpec) -> nn.Module:
        require_axes(spec, 2, self, "FragmentDataModule")
        return BACKBONES[self.backbone][0](spec.input_shape[0], spec.input_shape[1], spec.n_outputs)

    def finish(self, examples: Examples) -> None:
        if self.head:
            examples = examples.thinned(self.head_examples)
            self.head.fit(self.embeddings(examples), examples)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.embed(x)) if self.head and self.head.fitted else self.network(x)

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        text = f"The model was a {BACKBONES[setup.given['backbone']][1]} network {setup.cite(CHU)}."
        if not (head := HEADS.get(setup.given["head"])):
            return setup.of_network(text)
        return setup.of_network(
            f"{text} After training, {ESTIMATORS[head]} was fitted to its penultimate layer.",
            covariates=f"{ADDED}, and were regressed out of the head's inputs",
        )
