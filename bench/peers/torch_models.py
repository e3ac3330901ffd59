"""The models of BenchmarkModels in PyTorch. Parameters come in the order that the Go builders make them."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

Params = Sequence[Tensor]
Model = Callable[[Params, Tensor, Tensor], Tensor]


def stack(params: Params, x: Tensor, activate: Callable[[Tensor], Tensor]) -> Tensor:
    for i in range(0, len(params) - 2, 2):
        x = activate(torch.addmm(params[i + 1], x, params[i]))
    return torch.addmm(params[-1], x, params[-2])


def classifier(params: Params, x: Tensor, y: Tensor) -> Tensor:
    return F.cross_entropy(stack(params, x, torch.relu), y)


def autoencoder(params: Params, x: Tensor, _: Tensor) -> Tensor:
    return F.mse_loss(stack(params, x, torch.tanh).sigmoid(), x)


def regression(params: Params, x: Tensor, y: Tensor) -> Tensor:
    return F.mse_loss(stack(params, x, torch.tanh), y)


def batchnorm(params: Params, x: Tensor, y: Tensor) -> Tensor:
    # With one channel, only these strides tell the convolutions to keep channels last.
    x = x.view(-1, 14, 14, 1).permute(0, 3, 1, 2)
    for w, gain, bias in (params[0:3], params[3:6]):
        x = F.batch_norm(F.conv2d(x, w, padding=1), None, None, gain, bias, training=True)
        x = F.max_pool2d(x, 2).relu()
    return classifier(params[6:], x.flatten(1), y)


def gru(params: Params, x: Tensor, y: Tensor) -> Tensor:
    """torch.nn.GRU is another function: it resets the state after the product, not before."""
    w_update, b_update, u_update, w_reset, b_reset, u_reset, w_fresh, b_fresh, u_fresh, w_first, b_first, w, b = params
    # The inputs of all steps share a product, and so do the two gates.
    to_gates = x[1:] @ torch.cat([w_update, w_reset], 1) + torch.cat([b_update, b_reset])
    to_fresh, u_gates = x[1:] @ w_fresh + b_fresh, torch.cat([u_update, u_reset], 1)
    h = torch.addmm(b_first, x[0], w_first).tanh()
    for gates, fresh in zip(to_gates.unbind(), to_fresh.unbind(), strict=True):
        update, reset = torch.addmm(gates, h, u_gates).sigmoid().chunk(2, 1)
        h = torch.lerp(h, torch.addmm(fresh, reset * h, u_fresh).tanh(), update)
    return F.mse_loss(torch.addmm(b, h, w), y)


def attention(q: Tensor, k: Tensor, v: Tensor) -> Tensor:
    _, length, width = q.shape
    future = torch.full((length, length), -30.0).triu(1)
    return torch.baddbmm(future, q, k.mT, alpha=width**-0.5).softmax(2) @ v


def fused_attention(q: Tensor, k: Tensor, v: Tensor) -> Tensor:
    return F.scaled_dot_product_attention(q[:, None], k[:, None], v[:, None], is_causal=True)


def transformer(params: Params, x: Tensor, y: Tensor, attend: Callable[[Tensor, Tensor, Tensor], Tensor] = attention) -> Tensor:
    letters, places = params[:2]
    rows, (length, width) = len(x), places.shape
    x = (x.view(rows, length, -1) @ letters + places).view(-1, width)
    for gain, q, k, v, w, b, second_gain, *hidden in (params[2:13], params[13:24]):
        projected = F.rms_norm(x, (width,), gain, 1e-5) @ torch.cat([q, k, v], 1)
        x = x + torch.addmm(b, attend(*projected.view(rows, length, -1).chunk(3, 2)).reshape(-1, width), w)
        x = x + stack(hidden, F.rms_norm(x, (width,), second_gain, 1e-5), torch.relu)
    return classifier(params[25:], F.rms_norm(x, (width,), params[24], 1e-5), y)


MODELS: dict[str, Model] = {
    "deep16": classifier,
    "wide": classifier,
    "autoencoder": autoencoder,
    "regression": regression,
    "batchnorm": batchnorm,
    "gru": gru,
    "transformer": transformer,
}

# These have no second derivative, so they race for the gradient alone.
FUSED: dict[str, Model] = {"transformer": partial(transformer, attend=fused_attention)}
