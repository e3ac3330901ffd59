"""The run of train --model resnet18 --optimizer adam --decay --augment, in PyTorch. Each command prints JSON."""

import argparse
import json
import math
import time
from pathlib import Path

import huggingface_hub
import numpy as np
import timm
import torch
import torch.nn.functional as F
from torch import Tensor

SIDE, SHIFT, CLASSES = 32, 2, 10


def read(path: Path) -> tuple[Tensor, Tensor]:
    records = torch.from_numpy(np.fromfile(path, np.uint8)).view(-1, 1 + 3 * SIDE * SIDE)
    return records[:, 1:].reshape(-1, 3, SIDE, SIDE) / 255, records[:, 0].long()


def augmented(images: Tensor, mirrored: Tensor) -> Tensor:
    """Shifts each image, and fills its margin with its reflection."""
    count = len(images)
    at = torch.arange(SIDE) + torch.randint(-SHIFT, SHIFT + 1, (2, count, 1))
    rows, columns = torch.minimum(torch.maximum(at, -1 - at), 2 * SIDE - 1 - at)
    columns = torch.where(mirrored[:, None], columns.flip(1), columns)
    images = images.gather(2, rows.view(count, 1, SIDE, 1).expand_as(images))
    return images.gather(3, columns.view(count, 1, 1, SIDE).expand_as(images))


def train(args: argparse.Namespace) -> dict[str, float]:
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    layout = getattr(torch, args.layout)
    model = timm.create_model(f"local-dir:{args.weights}", pretrained=True, num_classes=CLASSES).to(memory_format=layout)
    mean, deviation = (torch.tensor(model.pretrained_cfg[key]).view(1, 3, 1, 1) for key in ("mean", "std"))

    def logits(x: Tensor) -> Tensor:
        x = F.interpolate((x - mean) / deviation, size=args.size, mode="bicubic", antialias=True)
        return model(x.contiguous(memory_format=layout))

    images, labels = read(args.images / "train")
    steps = args.epochs * math.ceil(len(labels) / args.batch)
    adam = torch.optim.AdamW(model.parameters(), lr=args.lr, weight_decay=0, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(adam, lambda done: 1 - done / steps)
    mirrored = torch.rand(len(labels)) < 0.5
    start = time.perf_counter()
    for _ in range(args.epochs):
        mirrored = ~mirrored
        shifted = augmented(images, mirrored)
        for rows in torch.randperm(len(labels)).split(args.batch):
            adam.zero_grad()
            F.cross_entropy(logits(shifted[rows]), labels[rows]).backward()
            adam.step()
            schedule.step()
    seconds = time.perf_counter() - start

    images, labels = read(args.images / "test")
    model.eval()
    with torch.inference_mode():
        predicted = torch.cat([logits(x).argmax(1) for x in images.split(args.batch)])
    return {"steps": steps, "seconds": seconds, "test_accuracy": (predicted == labels).double().mean().item()}


def locate(args: argparse.Namespace) -> str:
    """Returns the folder of a model on the hub, and downloads it if need be."""
    return huggingface_hub.snapshot_download(args.name, allow_patterns=["config.json", "model.safetensors"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("locate")
    command.set_defaults(run=locate)
    command.add_argument("name")
    command = commands.add_parser("train")
    command.set_defaults(run=train)
    command.add_argument("weights", type=Path)
    command.add_argument("images", type=Path)
    command.add_argument("--layout", choices=["channels_last", "contiguous_format"], required=True)
    command.add_argument("--lr", type=float, required=True)
    for name in ("epochs", "size", "batch", "seed", "threads"):
        command.add_argument(f"--{name}", type=int, required=True)
    args = parser.parse_args()
    print(json.dumps(args.run(args)))


if __name__ == "__main__":
    main()
