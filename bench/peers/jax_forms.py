"""The ways in which JAX can compute a model's gradient and Hessian-vector product, all under jit."""

import os
import sys
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from forms import LOSS_TOLERANCE, Forms, Run, admit, batch
from jax import Array
from jax_models import MODELS, Model, Params
from jax_peer import compiled
from worker import Problem, receive, take_turns, verify


def forms_of(model: Model, weights: Params, x: Array, y: Array, v: Params) -> Forms:
    # The data is an argument throughout, or XLA would do some of the work while compiling.
    def gradient_on(x: Array, y: Array) -> Callable[[Params], Params]:
        return lambda params: jax.grad(model)(params, x, y)

    def forward_over_reverse(params: Params, x: Array, y: Array, v: Params) -> Params:
        return jax.jvp(gradient_on(x, y), (params,), (v,))[1]

    def reverse_over_reverse(params: Params, x: Array, y: Array, v: Params) -> Params:
        return jax.vjp(gradient_on(x, y), params)[1](v)[0]

    def linearized_forward() -> Run:
        product = jax.jit(lambda params, x, y: jax.linearize(gradient_on(x, y), params)[1])(weights, x, y)
        return compiled(lambda f, v: f(v), product, v)

    def linearized_reverse() -> Run:
        product = jax.jit(lambda params, x, y: jax.vjp(gradient_on(x, y), params)[1])(weights, x, y)
        return compiled(lambda f, v: f(v)[0], product, v)

    return {
        "gradient-jax-jit": partial(compiled, jax.grad(model), weights, x, y),
        "product-jax-jvp": partial(compiled, forward_over_reverse, weights, x, y, v),
        "product-jax-vjp": partial(compiled, reverse_over_reverse, weights, x, y, v),
        "product-jax-linearized-jvp": linearized_forward,
        "product-jax-linearized-vjp": linearized_reverse,
    }


def all_forms(problem: Problem) -> Forms:
    x, y = map(jnp.asarray, batch(problem))
    weights, v = ([jnp.asarray(a) for a in problem.arrays(name)] for name in ("weights", "gradient"))
    forms: Forms = {}
    for suffix, model in MODELS[problem.model].items():
        verify(problem, "loss-jax", [jax.jit(model)(weights, x, y)], LOSS_TOLERANCE)
        forms |= {name + suffix: form for name, form in forms_of(model, weights, x, y, v).items()}
    return forms


def main() -> None:
    problem = receive()
    # Every result is waited for at once, so handing the work to another thread only adds delay.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    limited = "--xla_cpu_max_isa=AVX2" in os.environ.get("XLA_FLAGS", "")
    sets = "AVX2, but its YNNPACK kernels use the host's widest set" if limited else "the host's widest set"
    print(f"JAX {jax.__version__} compiles for {sets}", file=sys.stderr)
    take_turns(problem, admit(problem, all_forms(problem)))


if __name__ == "__main__":
    main()
