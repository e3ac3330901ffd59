"""PyTorch, eager and compiled, and a plain RSHTR."""

from collections.abc import Callable, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.fx.experimental.proxy_tensor import make_fx
from worker import Contestants, Problem, serve

Params = Sequence[Tensor]
Cost = Callable[[Params], Tensor]


def network(x: Tensor, labels: Tensor) -> Cost:
    def cost(params: Params) -> Tensor:
        h = x
        for i in range(0, len(params), 2):
            w, b = params[i : i + 2]
            h = F.max_pool2d(F.conv2d(h, w, b, padding=1), 2) if w.ndim == 4 else torch.addmm(b, h.flatten(1), w)
            if i + 2 < len(params):
                h = h.relu()
        return F.cross_entropy(h, labels)

    return cost


def linearize(cost: Cost, params: Params) -> tuple[Tensor, Params, Callable[[Params], Params]]:
    """Return the cost, its gradient, and Hessian products that reuse the gradient's graph."""
    loss = cost(params)
    gradient = torch.autograd.grad(loss, params, create_graph=True)
    return loss, gradient, lambda v: torch.autograd.grad(gradient, params, v, retain_graph=True)


def compile_product(cost: Cost, params: Params, v: Params) -> Callable[[Params, Params], Params]:
    def fresh_product(params: Params, v: Params) -> Params:
        return torch.func.vjp(torch.func.grad(cost), params)[1](v)[0]

    return torch.compile(make_fx(fresh_product)(params, v))


def flat(arrays: Params) -> Tensor:
    return torch.cat([a.detach().flatten() for a in arrays])


def rshtr(cost: Cost, start: Params, products: int, dimension: int = 100, delta: float = 1e-3) -> Callable[[], Params]:
    weights, sizes = flat(start), [p.numel() for p in start]
    sketch = torch.empty(dimension, len(weights))

    def split(vector: Tensor) -> Params:
        return [part.view(p.shape) for part, p in zip(vector.split(sizes), start, strict=True)]

    def step() -> Params:
        loss, gradient, product = linearize(cost, [p.detach().requires_grad_() for p in split(weights)])
        sketch.normal_(std=dimension**-0.5)
        g = sketch @ flat(gradient)
        basis, images = [g / g.norm()], []
        for _ in range(products):
            images.append(sketch @ flat(product(split(basis[-1] @ sketch))))
            known = torch.stack(basis)
            rest = images[-1] - known @ images[-1] @ known
            basis.append(rest / rest.norm())
        homogenized = torch.full((products + 1, products + 1), -delta)
        homogenized[:-1, :-1] = known @ torch.stack(images).T
        homogenized[:-1, -1] = homogenized[-1, :-1] = known @ g
        lowest = torch.linalg.eigh(homogenized).eigenvectors[:, 0]
        small = lowest[:-1] @ known
        small *= 1 / lowest[-1] if lowest[-1].abs() > 0.1 else -(g @ small).sign()
        direction = small @ sketch
        for halvings in range(30):
            trial = weights + direction / 2**halvings
            if cost(split(trial)) < loss + 1e-4 * (g @ small) / 2**halvings:
                weights.copy_(trial)
                break
        return []

    return step


def build(problem: Problem) -> Contestants:
    torch.set_num_threads(problem.threads)
    x = torch.from_numpy(problem.data())
    if not problem.shapes:
        return {"sgemm-torch": lambda: [x @ x]}
    if x.ndim == 4:
        x = x.contiguous(memory_format=torch.channels_last)
    cost = network(x, torch.from_numpy(problem.labels()))
    plain, v = ([torch.from_numpy(a) for a in problem.arrays(name)] for name in ("weights", "gradient"))
    params = [p.clone().requires_grad_() for p in plain]
    product, fast_cost = linearize(cost, params)[2], torch.compile(cost)
    fast_product = compile_product(cost, plain, v)
    contestants: Contestants = {
        "gradient-torch": lambda: torch.autograd.grad(cost(params), params),
        "gradient-torch-compiled": lambda: torch.autograd.grad(fast_cost(params), params),
        "product-torch-linearized": lambda: product(v),
        "product-torch-compiled": lambda: fast_product(plain, v),
    }
    if x.ndim == 2:
        contestants["rshtr-torch"] = rshtr(cost, plain, problem.products)
    return contestants


if __name__ == "__main__":
    serve(build)
