"""Whether this build of torch can use the machine's NVIDIA card, and which build could."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import torch

WHEELS = "https://download.pytorch.org/whl"
TURING = (7, 5)


def lack_of_kernels(number: int = 0) -> str:
    """What to tell the user if torch sees this GPU but was not built for it, and else nothing."""
    try:
        built = re.findall(r"(sm|compute)_(\d+)(\d)", " ".join(torch.cuda.get_arch_list()))
        card = tuple(torch.cuda.get_device_capability(number)) if built else ()
    except (AttributeError, AssertionError, RuntimeError):  # no such GPU, which Lightning will say
        return ""
    # Machine code serves the later cards of its generation, and PTX every later card.
    if not built or any(
        (int(major), int(minor)) <= card and (kind == "compute" or int(major) == card[0])
        for kind, major, minor in built
    ):
        return ""
    build, driver = ("cu126", 525) if card < TURING else ("cu130", 580)
    return (
        f"torch {torch.__version__} has no kernels for this GPU (compute capability {card[0]}.{card[1]}). Install its "
        f"{build} build, which needs driver {driver} or later: pip install --force-reinstall torch --index-url "
        f"{WHEELS}/{build}"
    )


def why_no_gpu() -> str:
    """If the machine has an NVIDIA GPU that can't be used."""
    if torch.cuda.is_available():
        return lack_of_kernels()
    if not _has_nvidia_gpu():
        return ""
    cause = f"its CUDA {torch.version.cuda} doesn't work with the driver" if torch.version.cuda else "a CPU build"
    return (
        f"This machine has an NVIDIA GPU that torch {torch.__version__} can't use ({cause}). "
        "Install the build of torch that suits the card and its driver: see docs/scaling.md."
    )


def _has_nvidia_gpu() -> bool:
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):  # hidden on purpose
        return False
    if not (tool := shutil.which("nvidia-smi")):
        return any(Path("/dev").glob("nvidia[0-9]*"))
    try:
        listed = subprocess.run([tool, "-L"], capture_output=True, timeout=10, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return False
    # A driver that doesn't match its library fails the tool too.
    return listed.returncode == 0 or b"mismatch" in listed.stdout
