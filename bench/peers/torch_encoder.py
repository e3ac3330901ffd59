"""The transformer of bench/internal/encoder, in PyTorch."""

import torch.nn.functional as F
from torch import Tensor
from torch_peer import Cost, Params

LAYERS, HEADS, EPSILON = 2, 12, 1e-12


def encoder(names: list[str], ids: Tensor, labels: Tensor, fused: bool) -> Cost:
    """fused uses PyTorch's own attention, which has no second derivative."""

    def attend(q: Tensor, k: Tensor, v: Tensor) -> Tensor:
        if fused:
            return F.scaled_dot_product_attention(q, k, v)
        return (q @ k.mT * q.shape[-1] ** -0.5).softmax(-1) @ v

    def cost(params: Params) -> Tensor:
        w = {name.removeprefix("bert."): param for name, param in zip(names, params, strict=True)}

        def linear(name: str, x: Tensor) -> Tensor:
            return F.linear(x, w[f"{name}.weight"], w[f"{name}.bias"])

        def norm(name: str, x: Tensor) -> Tensor:
            return F.layer_norm(x, x.shape[-1:], w[f"{name}.LayerNorm.weight"], w[f"{name}.LayerNorm.bias"], EPSILON)

        x = norm("embeddings", F.embedding(ids, w["embeddings.word_embeddings.weight"]) + w["embeddings.position_embeddings.weight"])
        for layer in range(LAYERS):
            at = f"encoder.layer.{layer}"
            q, k, v = (linear(f"{at}.attention.self.{part}", x).unflatten(2, (HEADS, -1)).transpose(1, 2) for part in ("query", "key", "value"))
            x = norm(f"{at}.attention.output", x + linear(f"{at}.attention.output.dense", attend(q, k, v).transpose(1, 2).flatten(2)))
            x = norm(f"{at}.output", x + linear(f"{at}.output.dense", F.gelu(linear(f"{at}.intermediate.dense", x))))
        return F.cross_entropy(linear("classifier", linear("pooler.dense", x[:, 0]).tanh()), labels)

    return cost
