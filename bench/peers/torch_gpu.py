"""PyTorch on a GPU, or on the CPU in a rehearsal: the gradient, a product and a step of Adam."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
import torch_cuda
from torch_cuda import Graph, Run
from torch_encoder import encoder
from torch_peer import Cost, Params, compile_product, flat, linearize, network
from torch_resnet import channels_last, resnet
from worker import Contestants, Problem, receive, take_turns, verify

# Adam moves a weight by the whole rate however small its gradient is, so rounding can
# send a few weights the opposite way.
ADAM_TOLERANCE = 0.1
# Rounding also flips some of a deep network's kinks, and TF32 flips many more.
TOLERANCE, RESNET_TOLERANCE, TF32_FACTOR = 5e-3, 2e-2, 5


@dataclass
class Form:
    """One way to compute a result. outcome gets run, or a graph of it, and returns what must match ours."""

    run: Run
    outcome: Callable[[Run], Params] = lambda run: run()


class Task:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        load = partial(torch.tensor, device=problem.device)
        self.weights, self.v = ([load(a) for a in problem.arrays(name)] for name in ("weights", "gradient"))
        x = load(problem.data())
        # twice is the cost in a form that has a second derivative.
        if problem.model == "transformer":
            ids, labels = x.long(), load(problem.read("y")).long()
            self.cost, self.twice = (encoder(problem.names, ids, labels, fused) for fused in (True, False))
        elif problem.model == "resnet":
            whitening = channels_last(load(problem.read("whitening").reshape(-1, 3, 3, 3)))
            self.weights = [channels_last(w) for w in self.weights]
            self.cost = self.twice = resnet(channels_last(x), load(problem.labels()), whitening)
        else:
            self.cost = self.twice = network(x, load(problem.labels()))

    def fresh_params(self) -> Params:
        return [w.clone().requires_grad_() for w in self.weights]

    def gradient(self, cost: Cost) -> Form:
        params = self.fresh_params()
        return Form(lambda: torch.autograd.grad(cost(params), params))

    def linearized_product(self) -> Form:
        return Form(partial(linearize(self.twice, self.fresh_params())[2], self.v))

    def compiled_product(self) -> Form:
        return Form(partial(compile_product(self.twice, self.weights, self.v), self.weights, self.v))

    def adam(self, cost: Cost, fused: bool) -> Form:
        params = self.fresh_params()
        # With fused=False PyTorch would not take its default, which updates all arrays together.
        # A fused step counts on the device anyway, so it loses nothing by being capturable.
        optimizer = torch.optim.Adam(params, fused=fused or None, capturable=fused and params[0].is_cuda)

        def step() -> Params:
            optimizer.zero_grad()
            cost(params).backward()
            optimizer.step()
            return []

        def change(run: Run) -> Params:
            # A graph has taken steps already, and its tensors must be reset where they are.
            with torch.no_grad():
                for param, weight in zip(params, self.weights, strict=True):
                    param.copy_(weight)
                    for state in optimizer.state[param].values():
                        state.zero_()
            for _ in range(self.problem.adam_steps):
                run()
            return [flat(params) - flat(self.weights)]

        return Form(step, change)


def captured(make: Callable[[], Form], device: str) -> Form:
    if device != "cuda":
        raise RuntimeError("CUDA graphs need a GPU")
    form = make()
    return Form(Graph(form.run), form.outcome)


def build(problem: Problem) -> Contestants:
    task = Task(problem)
    fast_cost = torch.compile(task.cost)
    eager: dict[str, Callable[[], Form]] = {
        "gradient-torch": partial(task.gradient, task.cost),
        "product-torch-linearized": task.linearized_product,
        "adam-torch": partial(task.adam, task.cost, fused=False),
    }
    forms: dict[str, Callable[[], Form]] = eager | {
        "adam-torch-fused": partial(task.adam, task.cost, fused=True),
        "gradient-torch-compiled": partial(task.gradient, fast_cost),
        "product-torch-compiled": task.compiled_product,
        "adam-torch-fused-compiled": partial(task.adam, fast_cost, fused=True),
    }
    forms |= {f"{name}-graph": partial(captured, make, problem.device) for name, make in forms.items() if name != "adam-torch"}

    contestants: Contestants = {}
    for name, make in forms.items():
        try:
            form = make()
            result = flat(form.outcome(form.run)).cpu()
        except Exception as error:
            # The other forms depend on compilers and drivers, which fail in many ways.
            if name in eager:
                raise
            reason = str(error).strip().partition("\n")[0]
            print(f"{name} is left out ({type(error).__name__}: {reason})", file=sys.stderr)
            continue
        tolerance = ADAM_TOLERANCE if name.startswith("adam-") else RESNET_TOLERANCE if problem.model == "resnet" else TOLERANCE
        verify(problem, name, [result], tolerance * (TF32_FACTOR if problem.tf32 else 1))
        contestants[name] = form.run
    return contestants


def main() -> None:
    problem = receive()
    torch.set_num_threads(problem.threads)
    if problem.device == "cuda":
        where = torch_cuda.start(problem.tf32)
    else:
        where = "the CPU, as a REHEARSAL"
        # PyTorch finds the simulated driver, and would advise updating it.
        warnings.filterwarnings("ignore", "CUDA initialization")
    print(f"PyTorch {torch.__version__} runs on {where}", file=sys.stderr)
    take_turns(problem, build(problem), torch.get_device_module(problem.device).synchronize)


if __name__ == "__main__":
    main()
