"""The ways in which PyTorch can compute a model's gradient and Hessian-vector product."""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import torch
from forms import LOSS_TOLERANCE, Forms, Run, admit, batch
from torch import Tensor
from torch._inductor.cpu_vec_isa import pick_vec_isa
from torch.fx.experimental.proxy_tensor import make_fx
from torch_models import FUSED, MODELS
from torch_peer import Cost, Params, linearize
from worker import Problem, receive, take_turns, verify


def traced(f: Callable[[Params], Params], arrays: Params) -> Run:
    """Compile all of f, with its backward passes, as one graph.

    The graph goes straight to inductor, which spares each call the checks of torch.compile.
    """
    graph = make_fx(lambda *arrays: f(arrays))(*arrays)
    with torch.no_grad():
        return partial(torch._inductor.compile(graph, list(arrays)), *arrays)


def leaves(weights: Params) -> Params:
    return [w.clone().requires_grad_() for w in weights]


def gradient_forms(cost: Cost, weights: Params, suffix: str = "") -> Forms:
    def backward(cost: Cost) -> Run:
        params = leaves(weights)
        return lambda: torch.autograd.grad(cost(params), params)

    return {
        f"gradient-torch-eager{suffix}": lambda: backward(cost),
        f"gradient-torch-compiled{suffix}": lambda: backward(torch.compile(cost)),
        f"gradient-torch-traced{suffix}": lambda: traced(torch.func.grad(cost), weights),
    }


def product_forms(cost: Cost, weights: Params, v: Params) -> Forms:
    def forward_over_reverse(params: Params, v: Params) -> Params:
        return torch.func.jvp(torch.func.grad(cost), (params,), (v,))[1]

    def reverse_over_reverse(both: Params) -> Params:
        return torch.func.vjp(torch.func.grad(cost), both[: len(v)])[1](both[len(v) :])[0]

    def linearized() -> Callable[[Params], Params]:
        return linearize(cost, leaves(weights))[2]

    return {
        "product-torch-eager-linearized": lambda: partial(linearized(), v),
        "product-torch-traced-linearized": lambda: traced(linearized(), v),
        "product-torch-traced-vjp": lambda: traced(reverse_over_reverse, [*weights, *v]),
        # Tracing forward mode with make_fx crashes the interpreter.
        "product-torch-compiled-jvp": lambda: partial(torch.compile(forward_over_reverse, fullgraph=True), weights, v),
    }


def all_forms(problem: Problem) -> Forms:
    x, y = map(torch.from_numpy, batch(problem))
    weights, v = ([torch.tensor(a) for a in problem.arrays(name)] for name in ("weights", "gradient"))

    def checked(model: Callable[[Params, Tensor, Tensor], Tensor]) -> Cost:
        verify(problem, "loss-torch", [model(weights, x, y)], LOSS_TOLERANCE)
        return lambda params: model(params, x, y)

    cost = checked(MODELS[problem.model])
    forms = gradient_forms(cost, weights) | product_forms(cost, weights, v)
    if problem.model in FUSED:
        forms |= gradient_forms(checked(FUSED[problem.model]), weights, "-fused")
    return forms


def main() -> None:
    problem = receive()
    torch.set_num_threads(problem.threads)
    # Forward mode uses it, inside PyTorch.
    warnings.filterwarnings("ignore", "`torch.jit.script` is deprecated")
    sets = f"{torch.backends.cpu.get_cpu_capability()}, and compiles for {pick_vec_isa()}"
    print(f"PyTorch {torch.__version__} runs on {sets}", file=sys.stderr)
    take_turns(problem, admit(problem, all_forms(problem)))


if __name__ == "__main__":
    main()
