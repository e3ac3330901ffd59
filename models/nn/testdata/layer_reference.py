"""Write reference.json: what PyTorch computes, in float64, for the cases of cases_test.go."""

import json
from collections.abc import Callable
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.func import functional_call, grad, jvp, vjp
from torch.nn.attention import SDPBackend, sdpa_kernel

torch.set_default_dtype(torch.float64)
torch.backends.mha.set_fastpath_enabled(False)

IDS = torch.tensor([[0, 4, 2], [4, 4, 1], [3, 0, 0], [1, 2, 4]])
LABELS = torch.tensor([[1, -100, 2], [-100, -100, -100], [0, 3, 3], [2, -100, 1]])
MASK = torch.tensor([[1, 1, 1], [1, 1, 0], [0, 1, 1], [1, 0, 0]]).bool()
CAUSAL = torch.ones(3, 3).tril().bool()

Arrays = dict[str, Tensor]


def wave(name: str, shape: torch.Size | tuple[int, ...]) -> Tensor:
    i = torch.arange(torch.Size(shape).numel(), dtype=torch.float64)
    return torch.sin(1.3 * i * i + sum(name.encode())).reshape(shape)


class Case(nn.Module):
    """A model of x, which is trained too. Without a loss of its own, it has half a squared error."""

    def __init__(self, shape: tuple[int, ...], run: Callable[..., Tensor], loss: Callable[[Tensor], Tensor] | None = None, **layers: nn.Module) -> None:
        super().__init__()
        self.x, self.run = nn.Parameter(torch.empty(shape)), run
        self.loss = loss or (lambda y: ((y - wave("target", y.shape)) ** 2).sum() / 2)
        for name, layer in layers.items():
            self.add_module(name, layer)

    def forward(self) -> Tensor:
        return self.run(self, self.x)


def attend(x: Tensor, seen: Tensor | None, queries: int = 3) -> Tensor:
    q, k, v = (part.unflatten(2, (2, -1)).transpose(1, 2) for part in x.chunk(3, -1))
    return F.scaled_dot_product_attention(q[:, :, :queries], k, v, seen).transpose(1, 2).flatten(2)


def lora(outputs: int) -> nn.Linear:
    layer = nn.Linear(3, outputs)
    layer.lora_A, layer.lora_B = nn.Linear(3, 2, bias=False), nn.Linear(2, outputs, bias=False)
    return layer


def entropy(labels: Tensor, ignored: int = -100, smoothing: float = 0) -> Callable[[Tensor], Tensor]:
    return lambda y: F.cross_entropy(y.flatten(0, -2), labels.flatten(), ignore_index=ignored, label_smoothing=smoothing)


def batch_norm(kind: Callable[..., nn.Module], training: bool) -> nn.Module:
    return kind(2, track_running_stats=not training).train(training)


CASES = {
    "linear": Case((4, 2, 1, 3), lambda m, x: m.b(m.a(x).tanh()), a=nn.Linear(3, 4), b=nn.Linear(4, 1, bias=False)),
    "tied embedding": Case((4, 3, 2), lambda m, x: (m.e(IDS) + x) @ m.e.weight.T, e=nn.Embedding(5, 2)),
    "convolution": Case((4, 2, 5, 4), lambda m, x: m.b(m.a(x).tanh()), a=nn.Conv2d(2, 3, 3, 2, 1), b=nn.Conv2d(3, 2, 1, 2, bias=False)),
    "pooling": Case((4, 1, 5, 4), lambda m, x: F.max_pool2d(F.max_pool2d(x, 3, 2, 1), 2).mean((2, 3))),
    "batch norm": Case((4, 1, 3, 2), lambda m, x: m.n(m.c(x)).tanh(), c=nn.Conv2d(1, 2, 1), n=batch_norm(nn.BatchNorm2d, True)),
    "batch norm of vectors": Case((4, 2), lambda m, x: m.n(x), n=batch_norm(nn.BatchNorm1d, True)),
    "batch norm, evaluating": Case((4, 2, 3), lambda m, x: m.n(x), n=batch_norm(nn.BatchNorm1d, False)),
    "layer norm": Case((4, 2, 3), lambda m, x: m.b(m.a(x)), a=nn.LayerNorm(3), b=nn.LayerNorm(3, 0.1, bias=False)),
    "rms norm": Case((4, 2, 3), lambda m, x: m.n(x), n=nn.RMSNorm(3, 0.01)),
    "gelu": Case((4, 5), lambda m, x: F.gelu(x + x + x)),
    "gelu by tanh": Case((4, 5), lambda m, x: F.gelu(x + x + x, approximate="tanh")),
    "silu": Case((4, 5), lambda m, x: F.silu(x + x + x)),
    "broadcasting": Case((4, 3, 2), lambda m, x: (x[:, :, :1] + x[:, 1:2]).tanh().mean(-1)),
    "attention": Case((4, 3, 12), lambda m, x: attend(x, None)),
    "causal attention": Case((4, 3, 12), lambda m, x: attend(x, CAUSAL)),
    "padded attention of two queries": Case((4, 3, 12), lambda m, x: attend(x, MASK[:, None, None], 2)),
    "causal and padded attention": Case((4, 3, 12), lambda m, x: attend(x, MASK[:, None, None] & CAUSAL)),
    "multihead attention": Case((4, 3, 4), lambda m, x: m.a(x, x, x, ~MASK)[0], a=nn.MultiheadAttention(4, 2, batch_first=True)),
    "lora": Case((4, 3), lambda m, x: m.a(x) + 1.5 * m.a.lora_B(m.a.lora_A(x)), a=lora(2)),
    "cross-entropy": Case((4, 3, 2), lambda m, x: m.a(x), entropy(LABELS), a=nn.Linear(2, 4)),
    "smoothed cross-entropy": Case((4, 3, 2), lambda m, x: m.a(x), entropy(IDS, 4, 0.2), a=nn.Linear(2, 4)),
    "shifted labels": Case((4, 2, 2), lambda m, x: m.a(x), entropy(LABELS[:, 1:]), a=nn.Linear(2, 4)),
}


def numbers(arrays: Arrays) -> list[float]:
    return [float(f"{v:.13g}") for name in sorted(arrays) for v in arrays[name].flatten().tolist()]


def results(case: Case) -> dict[str, object]:
    point = {name: wave(name, p.shape) for name, p in case.named_parameters()}
    direction = {name: wave(name + " direction", p.shape) for name, p in point.items()}

    def model(weights: Arrays) -> Tensor:
        return functional_call(case, weights)

    gradient, hessian = jvp(grad(lambda weights: case.loss(model(weights))), (point,), (direction,))[:2]
    output, moved = jvp(model, (point,), (direction,))[:2]
    return {
        "shapes": {name: list(p.shape) for name, p in point.items()},
        "output": numbers({"": output}),
        "cost": case.loss(output).item(),
        "gradient": numbers(gradient),
        "hessian": numbers(hessian),
        "gaussNewton": numbers(vjp(model, point)[1](jvp(grad(case.loss), (output,), (moved,))[1])[0]),
    }


with sdpa_kernel(SDPBackend.MATH):
    lines = [f"{json.dumps(name)}:{json.dumps(results(case), separators=(',', ':'))}" for name, case in CASES.items()]
Path(__file__).with_name("reference.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
