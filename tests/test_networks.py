import numpy as np
import pytest
import torch
from torch import nn

from lesnet import networks
from lesnet.features import fuzzy_entropy, window_eigenvalues
from lesnet.networks.fft_conv import SameConv1d
from lesnet.recordings.montages import load_montage

POSITIONS = np.array(list(load_montage("biosemi16").by_name.values()))
CASES = {
    "AlexNet": ((16, 200, 3), (16, 200)),
    "EEGNet": ((16, 256, 3), (16, 256)),
    "ETSNet": ((333, 3), (1, 333)),
    "ETSNetFusion": ((128, 3), (2, 128)),
    "FragmentANN": ((16, 100, 3), (16, 100)),
    "FragmentCNN": ((5, 51, 3), (5, 51)),
    "FragmentRNN": ((16, 100, 3), (16, 100)),
    "LESLayer": ((10,), (3, 16)),
    "LESNet": ((7, 3), (7, 16)),
    "TopoLSTM": ((POSITIONS, 3), (6, 3, 16)),
    "WeightedLES": ((2, 4, 5, 3), (2 * 4 * 10 + 4 * 5,)),
}
DEVICES = [
    "cpu",
    "meta",
    pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")),
]


def weights(module):
    return sum(parameter.numel() for parameter in module.parameters())


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("name", networks.__all__)
def test_every_network_runs_on_any_device(name, device):
    arguments, shape = CASES[name]
    logits = getattr(networks, name)(*arguments).to(device)(torch.rand(2, *shape, device=device))
    assert (logits.shape, logits.device.type) == ((2, 3), device)


@pytest.mark.parametrize("device", DEVICES[1:])
def test_features_stay_on_their_device(device):
    signal = torch.randn(8, 1000)
    for function in (lambda x: window_eigenvalues(x, 100), lambda x: fuzzy_entropy(x[:, :50])):
        result, expected = function(signal.to(device)), function(signal)
        assert (result.device.type, result.shape) == (device, expected.shape)
        assert device == "meta" or torch.allclose(result.cpu(), expected, atol=1e-4)


def test_etsnet_matches_tables_4_and_6():
    network = networks.ETSNet(57_856, 3)
    convolutions = [(m.out_channels, m.kernel_size[0]) for m in network.modules() if isinstance(m, nn.Conv1d)]
    assert convolutions == [(128, 128), (64, 64), (32, 32), (16, 16), (8, 8), (1, 1)]
    assert [block[-1].gate[0].out_features for block in network.blocks[:5]] == [2] * 5
    assert network.head.in_features == 57_856 // 32
    assert round(weights(network) / 1e6, 2) == 0.62
    for model, count in ((network, 498), (networks.ETSNetFusion(57_856, 3), 996)):
        assert sum(value.numel() for name, value in model.named_buffers() if "running" in name) == count


@pytest.mark.filterwarnings("ignore:Using padding")
@pytest.mark.parametrize(("kernel", "length"), [(64, 1), (64, 700), (32, 4200), (7, 50)])
def test_fft_convolution_equals_conv1d(kernel, length):
    ours, plain = SameConv1d(5, 4, kernel, fft=True).double(), nn.Conv1d(5, 4, kernel, padding="same").double()
    plain.load_state_dict(ours.state_dict())
    x, direction = torch.randn(2, 5, length, dtype=torch.float64, requires_grad=True), torch.randn(2, 4, length)
    results = [
        (y := layer(x), *torch.autograd.grad((y * direction).sum(), [x, *layer.parameters()]))
        for layer in (ours, plain)
    ]
    torch.testing.assert_close(*results)


def test_etsnet_has_the_same_outputs_and_gradients_with_and_without_fft():
    x, results = torch.randn(3, 1, 400, dtype=torch.float64), []
    for fft in (True, False):
        torch.manual_seed(0)
        network = networks.ETSNet(400, 2, fft=fft).double()
        logits = network(x)
        results.append((logits, *torch.autograd.grad(logits.square().sum(), list(network.parameters()))))
    torch.testing.assert_close(*results)


@pytest.mark.parametrize(
    ("depth", "widths", "side"),
    [
        ("A", [32, 32], 16),
        ("B", [32, 32, 64, 64], 8),
        ("C", [32, 32, 64, 64, 128], 4),
        ("D", [32] * 4 + [64, 64, 128], 4),
    ],
)
def test_topo_lstm_matches_table_3(depth, widths, side):
    network = networks.TopoLSTM(POSITIONS, 2, depth)
    assert [layer.out_channels for layer in network.cnn if isinstance(layer, nn.Conv2d)] == widths
    assert network.cnn(network.images(torch.rand(1, 6, 3, 16))[0]).shape == (6, widths[-1], side, side)
    assert network.head[1].out_features == 512


def test_the_fragment_backbones_match_table_1():
    cnn, ann = networks.FragmentCNN(64, 100, 3), networks.FragmentANN(64, 100, 3)
    assert [layer.stride[0] for layer in cnn if isinstance(layer, nn.Conv2d)] == [2, 2, 1, 1, 1, 1]
    assert [layer.p for layer in cnn if isinstance(layer, nn.Dropout)] == [0.25, 0.25, 0.25, 0.5, 0.5]
    assert [layer.out_features for layer in cnn if isinstance(layer, nn.Linear)] == [128, 128, 3]
    assert weights(ann) == (6400 + 1) * 512 + 2 * 513 * 512 + 513 * 3
    assert networks.FragmentRNN(64, 100, 3).recurrent.hidden_size == 100
