"""A second torch device on a CPU build, with real values and CUDA's rules. It shows nothing of CUDA's kernels.

    python emulated_device.py REPORT.json '["cv", ...]' '["classify", ...]' ...

runs lesnet commands with every Trainer placed on the device, as `auto` places them on a GPU, and reports what each
one computed there. It changes torch for good, through private API, so it needs a process of its own.
"""

import json
import sys
import traceback
from collections import Counter
from pathlib import Path

import lightning
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map

aten = torch.ops.aten
INDEXING = (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)
seen = Counter()


class Backend(backend_registration._DummyBackendModule):
    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]


backend_registration._setup_privateuseone_for_python_backend("emulated", Backend())
DEVICE = torch.device("emulated", 0)


class OnDevice(torch.Tensor):
    """Says that it is on the device, and keeps its values in a CPU tensor. As a subclass it has no `.numpy()`."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        layout = {"strides": host.stride(), "storage_offset": host.storage_offset(), "dtype": host.dtype}
        tensor = torch.Tensor._make_wrapper_subclass(cls, host.shape, device=DEVICE, **layout)
        tensor.host = host
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return dispatch(operator, args, kwargs or {})

    def tolist(self):
        return self.host.tolist()

    def __deepcopy__(self, memo):
        return self.detach().clone()

    def __reduce_ex__(self, protocol):
        return self.host.__reduce_ex__(protocol)


class Emulation(TorchDispatchMode):
    """Also catches the operators that make a tensor on the device from nothing."""

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return dispatch(operator, args, kwargs or {})


def on_host(value):
    return value.host if isinstance(value, OnDevice) else value


def refuse_what_cuda_would(operator, args, tensors):
    """Beside a device's tensors CUDA allows only the CPU's scalars, indices and copies."""
    indices = tree_leaves(args[1]) if operator.overloadpacket in INDEXING and isinstance(args[0], OnDevice) else []
    strays = [t for t in tensors if not isinstance(t, OnDevice) and t.ndim and not any(t is i for i in indices)]
    if strays and operator is not aten.copy_.default:
        raise RuntimeError(f"mixed devices in {operator}")
    if operator is aten.bmm.default and args[0].shape[2] == 1 and not args[0].is_complex():
        seen["Triton"] += 1  # it needs a C compiler there. Raising inside a backward pass would abort the process.


def compute(operator, args, kwargs):
    if operator is aten.convolution_overrideable.default:
        return aten.convolution(*args, **kwargs)
    if operator is aten.convolution_backward_overrideable.default:
        return aten.convolution_backward(*args[:3], [len(args[2])], *args[3:])
    return operator(*args, **kwargs)


def dispatch(operator, args, kwargs):
    tensors = [value for value in tree_leaves((args, kwargs)) if isinstance(value, torch.Tensor)]
    reads_device, target = any(isinstance(tensor, OnDevice) for tensor in tensors), kwargs.get("device")
    writes_device = reads_device if target is None else torch.device(target).type == DEVICE.type
    if operator is aten._linalg_eigh.default:
        seen["eigenvalues on the device" if reads_device else "eigenvalues on the CPU"] += 1
        seen["largest batch"] = max(seen["largest batch"], len(args[0]))
    if not (reads_device or writes_device):
        return operator(*args, **kwargs)
    if reads_device:
        refuse_what_cuda_would(operator, args, tensors)
        seen["operators"] += 1
    host_kwargs = tree_map(on_host, kwargs) | ({} if target is None else {"device": torch.device("cpu")})
    result = compute(operator, tree_map(on_host, args), host_kwargs)
    given = {id(on_host(tensor)): tensor for tensor in tensors} if operator._schema.is_mutable else {}

    def wrapped(value):
        if not isinstance(value, torch.Tensor):
            return value
        if (same := given.get(id(value))) is None:
            return OnDevice(value) if writes_device else value
        if isinstance(same, OnDevice) and (same.shape, same.stride()) != (value.shape, value.stride()):
            return return_and_correct_aliasing(operator, args, kwargs, OnDevice(value))
        return same

    return tree_map(wrapped, result)


class Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


def install():
    make_tensor, lstm, make_trainer = torch.tensor, torch.lstm, lightning.Trainer.__init__

    def tensor(data, *args, device=None, **kwargs):  # this constructor bypasses the dispatcher
        return make_tensor(data, *args, **kwargs).to(device)

    def fused_lstm(x, state, weights, *rest):  # off the CPU, torch wants a fused cell that the CPU lacks
        if len({tensor.device for tensor in (x, *state, *weights)}) > 1:
            raise RuntimeError("mixed devices in lstm")
        outputs = lstm(x.cpu(), [part.cpu() for part in state], [part.cpu() for part in weights], *rest)
        return tuple(output.to(x.device) for output in outputs)

    def trainer_on_device(self, **settings):
        make_trainer(self, **settings | {"accelerator": Accelerator(), "strategy": SingleDeviceStrategy(DEVICE)})

    trainer_on_device.__wrapped__ = make_trainer  # configs are checked against its signature
    torch.tensor, torch._VF.lstm, lightning.Trainer.__init__ = tensor, fused_lstm, trainer_on_device
    torch.autograd.set_multithreading_enabled(False)
    torch.__future__.set_overwrite_module_params_on_conversion(True)


def attempt(action):
    seen.clear()
    try:
        with Emulation():
            return {"status": action(), **seen}
    except Exception:
        return {"status": traceback.format_exc()}


def faults():
    """What the emulation must refuse, or the commands' passing would mean nothing."""
    ones = torch.ones(2, 1, 1)
    return {
        "mixed devices": attempt(lambda: ones.to(DEVICE) + ones),
        "numpy": attempt(lambda: ones.to(DEVICE).numpy()),
        "Triton": attempt(lambda: torch.bmm(ones.to(DEVICE), ones.to(DEVICE)).tolist()),
    }


if __name__ == "__main__":
    from lesnet.cli.main import main

    install()
    commands = [attempt(lambda text=text: main(json.loads(text))) for text in sys.argv[2:]]
    Path(sys.argv[1]).write_text(json.dumps({"faults": faults(), "commands": commands}))
