"""Which device computes, and saying so."""

import os
from collections.abc import Mapping
from typing import Any

import torch
from lightning.fabric.plugins.environments import LightningEnvironment, SLURMEnvironment

from lesnet.common.errors import InputError
from lesnet.common.progress import log
from lesnet.training.cards import lack_of_kernels, why_no_gpu

GPU_NAMES = ("cuda", "gpu")


def placement(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Where to train. Left to `auto`, one CUDA device or the CPU: several devices, and MPS, are asked for."""
    accelerator, devices = settings.get("accelerator", "auto"), settings.get("devices", "auto")
    num_nodes = settings.get("num_nodes", 1)
    if "TORCHELASTIC_RUN_ID" in os.environ:
        devices = int(os.environ["LOCAL_WORLD_SIZE"]) if devices == "auto" else devices
        num_nodes = int(os.environ["GROUP_WORLD_SIZE"])
    if isinstance(devices, str) and devices.startswith("["):
        devices = device_numbers(devices)
    devices = 1 if devices == "auto" else devices
    if accelerator in ("auto", *GPU_NAMES) and torch.cuda.is_available():
        lack = next(filter(None, map(lack_of_kernels, device_numbers(devices))), "")
        if lack and (accelerator != "auto" or devices != 1):
            raise InputError(lack)
        accelerator = "cuda" if accelerator == "auto" and not lack else accelerator
    return {"accelerator": "cpu" if accelerator == "auto" else accelerator, "devices": devices, "num_nodes": num_nodes}


def device_numbers(devices: int | str | list[int]) -> list[int]:
    """Lightning's forms: a count, a list, the text `0,2` or `[2]`, or -1 for every GPU."""
    try:
        if isinstance(devices, str):
            is_list = "," in devices or devices.startswith("[")
            devices = (
                [int(part) for part in devices.strip("[]").split(",") if part.strip()] if is_list else int(devices)
            )
    except ValueError:
        raise InputError(f"--trainer.devices must be a count or a list such as [0,2], not {devices}.") from None
    if isinstance(devices, int):
        return list(range(torch.cuda.device_count() if devices == -1 else devices))
    return list(devices)


def world_size_of(settings: Mapping[str, Any]) -> int:
    place = placement(settings)
    return len(device_numbers(place["devices"])) * place["num_nodes"]


def gpus_for_jobs(settings: Mapping[str, Any]) -> list[int]:
    """The GPUs that `--jobs` spreads folds over: those named, or else all. Empty on the CPU."""
    place = placement(settings)
    numbers = device_numbers(place["devices"])
    on_gpu = place["accelerator"] in GPU_NAMES
    if place["num_nodes"] > 1 or "TORCHELASTIC_RUN_ID" in os.environ or (len(numbers) > 1 and not on_gpu):
        raise InputError("--jobs runs folds side by side, each on one device. Leave out --trainer.devices.")
    if not on_gpu:
        return []
    return device_numbers(-1) if settings.get("devices", "auto") == "auto" else numbers


def on_one_device(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A run's Trainer settings for this machine: its first device if that is here, else whatever is."""
    accelerator, devices = settings.get("accelerator", "auto"), settings.get("devices", "auto")
    present = {"mps": torch.backends.mps.is_available()} | dict.fromkeys(GPU_NAMES, torch.cuda.is_available())
    if isinstance(accelerator, str) and not present.get(accelerator, True):
        accelerator = "auto"
    first = [] if devices == "auto" else device_numbers(devices)[:1]
    is_here = placement({"accelerator": accelerator})["accelerator"] in GPU_NAMES and first < [
        torch.cuda.device_count()
    ]
    single = {"accelerator": accelerator, "devices": first if first and is_here else 1}
    return {**settings, **single, "num_nodes": 1, "strategy": "auto"}


def own_environment(place: Mapping[str, Any]) -> LightningEnvironment | None:
    """Inside a SLURM job whose tasks are not the ranks, the environment in which lesnet starts the ranks itself."""
    if "TORCHELASTIC_RUN_ID" in os.environ or not SLURMEnvironment.detect():
        return None
    tasks, each, nodes = int(os.environ["SLURM_NTASKS"]), len(device_numbers(place["devices"])), place["num_nodes"]
    if nodes == 1 and 1 in (tasks, each):
        return LightningEnvironment()
    if tasks != each * nodes or "SLURM_NTASKS_PER_NODE" not in os.environ:
        raise InputError(
            f"SLURM gives {tasks} tasks, and the Trainer is set to {each} devices on each of {nodes} nodes. "
            f"Start it with `srun --nodes {nodes} --ntasks-per-node {each}`."
        )
    _require_srun(tasks)
    return None


def _require_srun(tasks: int) -> None:
    """Only srun sets a step's variables. Without it this process would wait half an hour for the other tasks."""
    is_step = {"SLURM_STEP_ID", "SLURM_STEPID"} & os.environ.keys() or os.environ.get("SLURM_PROCID", "0") != "0"
    if int(os.environ.get("SLURM_STEP_NUM_TASKS", tasks if is_step else 1)) == tasks:
        return
    if is_step or "MASTER_ADDR" not in os.environ:
        raise InputError(f"SLURM gives {tasks} tasks, but only this one was started. Put `srun` before the command.")
    # A container may be handed the address and only some of srun's variables.
    log.warning(f"Waiting for SLURM's {tasks} tasks. If `srun` didn't start this, none will come: put it before.")


def device_name(device: torch.device) -> str:
    return f"{device} ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else str(device)


def announce(name: str, world_size: int, settings: Mapping[str, Any]) -> None:
    log.info(f"Device: {name}" + f", as the first of {world_size} processes" * (world_size > 1))
    if name == "cpu" and settings.get("accelerator", "auto") == "auto" and (reason := why_no_gpu()):
        log.warning(f"The CPU is used. {reason}")
