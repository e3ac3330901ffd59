"""What PyTorch needs for a fair race on a GPU."""

import sys
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

Run = Callable[[], Sequence[Tensor]]


def start(tf32: bool) -> str:
    """Prepare the first GPU and return its name, or exit with the remedy."""
    remedy = (
        f"run '{sys.executable} -m pip install --force-reinstall torch=={torch.__version__.split('+')[0]}' "
        "with the --index-url that PyTorch's installation page gives for the CUDA version in nvidia-smi"
    )
    if torch.version.cuda is None:
        sys.exit(f"PyTorch {torch.__version__} is built without CUDA: {remedy}")
    try:
        # Only a kernel shows whether this build has code for the GPU.
        torch.ones(1, device="cuda").sum().item()
    except RuntimeError as error:
        sys.exit(
            f"{error}\nPyTorch {torch.__version__} cannot use the GPU. It needs a driver for CUDA {torch.version.cuda} "
            f"and a GPU that it was built for: update the driver, or {remedy}"
        )
    # Unlike fp32_precision, these flags leave the settings
    # readable in both ways, and torch.compile uses both.
    torch.backends.cuda.matmul.allow_tf32 = tf32
    torch.backends.cudnn.allow_tf32 = tf32
    torch.backends.cudnn.benchmark = True
    # A backward pass runs on the stream of its forward pass, and the default stream cannot
    # be captured. So all work goes to one other stream.
    torch.cuda.synchronize()
    torch.cuda.set_stream(torch.cuda.Stream())
    return torch.cuda.get_device_name()


class Graph:
    """A function's kernels, captured once and then launched together."""

    def __init__(self, run: Run) -> None:
        # The kernels use the function's tensors, which must therefore stay alive.
        self.run = run
        # Compilation, tuning and the optimizer's first allocations cannot be captured.
        for _ in range(3):
            run()
        self.graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(self.graph, stream=torch.cuda.current_stream()):
            self.result = run()

    def __call__(self) -> Sequence[Tensor]:
        self.graph.replay()
        return self.result
