"""One of PyTorch's ways to take a step on a pretrained model, or a product. bench/pretrained runs it.

With a model's name as its argument, it prints that model's folder.
"""

import json
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from huggingface_hub import snapshot_download
from torch import Tensor, nn

Loss = Callable[..., Tensor]


@dataclass
class Job:
    model: str
    folder: str
    rows: int
    length: int  # of a text, or of an image's side
    threads: int
    dropout: bool
    work: str
    form: str


def images(job: Job) -> tuple[nn.Module, Loss, Callable[[], list[Tensor]]]:
    import timm  # Each model pays for the memory of its own library only.

    layout = torch.channels_last if "last" in job.form else torch.contiguous_format
    model = timm.create_model(job.model.split("/")[1], pretrained=True, num_classes=10).to(memory_format=layout)
    x = torch.randn(job.rows, 3, job.length, job.length).contiguous(memory_format=layout)
    return model, lambda x, y: F.cross_entropy(model(x), y), lambda: [x, torch.randint(10, (job.rows,))]


def texts(job: Job) -> tuple[nn.Module, Loss, Callable[[], list[Tensor]]]:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    # The fused attention has no second derivative.
    attention = "sdpa" if job.work == "adam" else "eager"
    shape = (job.rows, job.length)
    if "gpt" in job.model:
        gpt = transformers.AutoModelForCausalLM.from_pretrained(job.folder, attn_implementation=attention).train(job.dropout)

        def next_token(ids: Tensor, labels: Tensor) -> Tensor:
            return F.cross_entropy(gpt(ids, use_cache=False).logits.flatten(0, 1), labels.flatten())

        return gpt, next_token, lambda: [torch.randint(gpt.config.vocab_size, shape) for _ in range(2)]
    bert = transformers.AutoModelForSequenceClassification.from_pretrained(job.folder, num_labels=10, attn_implementation=attention).train(job.dropout)
    mask = (torch.arange(job.length) < job.length - torch.arange(job.rows)[:, None]).long()

    def classify(ids: Tensor, labels: Tensor) -> Tensor:
        return F.cross_entropy(bert(ids, attention_mask=mask).logits, labels)

    return bert, classify, lambda: [torch.randint(bert.config.vocab_size, shape), torch.randint(10, (job.rows,))]


def prepare(job: Job) -> Callable[[], object]:
    model, loss, batch = (images if "resnet" in job.model else texts)(job)
    weights = list(model.parameters())
    if job.work == "adam":
        adamw = torch.optim.AdamW(weights, 2e-5, weight_decay=0.01, fused=True)
        cost = torch.compile(loss) if "compiled" in job.form else loss

        def step() -> None:
            cost(*batch()).backward()
            adamw.step()
            adamw.zero_grad()

        return step
    gradient = torch.autograd.grad(loss(*batch()), weights, create_graph=True)
    direction = [g.detach().clone() for g in gradient]

    def product(v: Sequence[Tensor]) -> Sequence[Tensor]:
        return torch.autograd.grad(gradient, weights, v, retain_graph=True)

    if "compiled" in job.form:
        from torch_forms import traced

        return traced(product, direction)
    return lambda: product(direction)


def main() -> None:
    if not sys.argv[1].startswith("{"):
        print(snapshot_download(sys.argv[1], allow_patterns=["config.json", "model.safetensors"]))
        return
    job = Job(**json.loads(sys.argv[1]))
    torch.set_num_threads(job.threads)
    run = prepare(job)
    for _ in sys.stdin:
        start = time.perf_counter()
        run()
        seconds = time.perf_counter() - start
        time.sleep(0.2)  # until the thread pools have stopped spinning
        print(seconds, flush=True)


if __name__ == "__main__":
    main()
