"""Write reference.json: what transformers and timm compute, in float64, for the models of parity_test.go."""

import json
import zlib
from pathlib import Path

import numpy as np
import timm
import torch
import torch.nn.functional as F
import transformers
from torch import Tensor, nn

HERE = Path(__file__).parent
ROWS, TOKENS, SIDE, CLASSES, STEPS = 4, 12, 40, 3, 30
MODELS = ["bert", "distilbert", "roberta", "gpt2", "resnet18", "sentence-transformers/all-MiniLM-L6-v2", "distilbert/distilgpt2", "timm/resnet18.a1_in1k"]


def noise(name: str, *shape: int) -> Tensor:
    """Return numbers from -1 to 1 that are a function of the name, as in Go."""
    h = (np.arange(np.prod(shape), dtype=np.uint32) + np.uint32(zlib.crc32(name.encode()))) * np.uint32(2654435761)
    h = (h ^ (h >> 15)) * np.uint32(2246822519)
    return torch.from_numpy((h >> 8) / 2**23 - 1).reshape(shape)


def integers(name: str, least: int, count: int, *shape: int) -> Tensor:
    return least + ((noise(name, *shape) + 1) / 2 * (count - least)).long()


def load(name: str) -> nn.Module:
    """Fill a tiny model's weights with noise, and a pretrained one's head."""
    pretrained = "/" in name
    if "resnet" in name:
        model = timm.create_model(name.split("/")[-1], pretrained=pretrained, num_classes=CLASSES).train()
    else:
        kind = transformers.AutoModelForCausalLM if "gpt" in name else transformers.AutoModelForSequenceClassification
        config = transformers.AutoConfig.from_pretrained(name if pretrained else HERE / name, num_labels=CLASSES, attn_implementation="eager")
        model = (kind.from_pretrained(name, config=config) if pretrained else kind.from_config(config)).eval()
    for key, p in model.double().named_parameters():
        if not pretrained or key.split(".")[0] in ("classifier", "fc"):
            p.data = noise(key, *p.shape) / p[0].numel() ** 0.5
    return model


def run(name: str, model: nn.Module, step: int) -> tuple[Tensor, Tensor]:
    """Return the logits and the loss on a step's batch. Row i of a text has i + 1 tokens of padding."""
    labels = integers(f"labels {step}", 0, CLASSES, ROWS)
    if "resnet" in name:
        logits = model(noise(f"x {step}", ROWS, 3, SIDE, SIDE))
        return logits, F.cross_entropy(logits, labels)
    ids = integers(f"x {step}", 2, model.config.vocab_size, ROWS, TOKENS)
    mask = torch.arange(TOKENS) < TOKENS - 1 - torch.arange(ROWS)[:, None]
    logits = model(ids, attention_mask=mask.long()).logits
    if "gpt" in name:
        return logits, F.cross_entropy(logits.flatten(0, 1), ids.roll(-1, 1).where(mask, -100).flatten())
    return logits, F.cross_entropy(logits, labels)


def summary(x: Tensor) -> list[float]:
    """Return the norm, and a projection that any error would change."""
    return [float(f"{v.item():.12g}") for v in (x.detach().norm(), (x.detach() * noise("projection", *x.shape)).sum())]


def results(name: str) -> dict[str, object]:
    model = load(name)
    keys, weights = zip(*model.named_parameters(), strict=True)
    logits, loss = run(name, model, 0)
    gradient = torch.autograd.grad(loss, weights, create_graph=True)
    product = torch.autograd.grad(gradient, weights, [noise(key + " direction", *p.shape) for key, p in zip(keys, weights, strict=True)])
    rate = 1e-2 if "/" not in name and "resnet" not in name else 2e-5
    adamw, losses = torch.optim.AdamW(weights, rate, weight_decay=0.1), []
    for step in range(STEPS):
        adamw.zero_grad()
        loss = run(name, model, step)[1]
        loss.backward()
        adamw.step()
        losses.append(float(f"{loss.item():.12g}"))
    return {
        "logits": summary(logits),
        "gradient": dict(zip(keys, map(summary, gradient), strict=True)),
        "product": dict(zip(keys, map(summary, product), strict=True)),
        "statistics": [key for key, _ in model.named_buffers() if "running" in key],
        "rate": rate,
        "losses": losses,
    }


lines = [f"{json.dumps(name)}:{json.dumps(results(name), separators=(',', ':'))}" for name in MODELS]
(HERE / "reference.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
