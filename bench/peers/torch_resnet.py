"""A training step of resnet in PyTorch, with fused Adam, eager and compiled."""

import torch
import torch.nn.functional as F
from torch import Tensor
from torch_peer import Cost, Params
from worker import Contestants, Problem, serve, verify


def resnet(x: Tensor, labels: Tensor, whitening: Tensor) -> Cost:
    def normalize(h: Tensor, scale: Tensor, bias: Tensor) -> Tensor:
        return F.batch_norm(h, None, None, scale, bias, training=True).relu()

    def cost(params: Params) -> Tensor:
        h = F.conv2d(x, whitening, padding=1).relu()
        for i in range(0, len(params) - 2, 6):
            h = normalize(F.max_pool2d(F.conv2d(h, params[i], padding=1), 2), params[i + 1], params[i + 2])
            h = h + normalize(F.conv2d(h, params[i + 3], padding=1), params[i + 4], params[i + 5])
        logits = torch.addmm(params[-1], F.max_pool2d(h, h.shape[2]).flatten(1), params[-2]) / 16
        return F.cross_entropy(logits, labels, label_smoothing=0.2)

    return cost


def channels_last(array: Tensor) -> Tensor:
    return array.contiguous(memory_format=torch.channels_last) if array.ndim == 4 else array


def build(problem: Problem) -> Contestants:
    torch.set_num_threads(problem.threads)
    whitening = channels_last(torch.from_numpy(problem.read("whitening").reshape(-1, 3, 3, 3)))
    cost = resnet(channels_last(torch.from_numpy(problem.data())), torch.from_numpy(problem.labels()), whitening)

    def stepper(name: str, cost: Cost) -> Contestants:
        params = [channels_last(torch.tensor(a)).requires_grad_() for a in problem.arrays("weights")]
        verify(problem, f"gradient-{name}", torch.autograd.grad(cost(params), params), 2e-2)
        adam = torch.optim.Adam(params, fused=True)

        def step() -> Params:
            adam.zero_grad()
            cost(params).backward()
            adam.step()
            return []

        return {f"step-torch-{name}": step}

    return stepper("eager", cost) | stepper("compiled", torch.compile(cost))


if __name__ == "__main__":
    serve(build)
