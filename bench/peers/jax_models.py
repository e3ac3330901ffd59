"""The models of BenchmarkModels in JAX. Parameters come in the order that the Go builders make them."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

Params = list[Array]
Model = Callable[[Params, Array, Array], Array]


def stack(params: Params, x: Array, activate: Callable[[Array], Array]) -> Array:
    for i in range(0, len(params) - 2, 2):
        x = activate(x @ params[i] + params[i + 1])
    return x @ params[-2] + params[-1]


def classifier(params: Params, x: Array, y: Array) -> Array:
    return -jnp.take_along_axis(jax.nn.log_softmax(stack(params, x, jax.nn.relu)), y[:, None], 1).mean()


def autoencoder(params: Params, x: Array, _: Array) -> Array:
    return jnp.square(jax.nn.sigmoid(stack(params, x, jnp.tanh)) - x).mean()


def regression(params: Params, x: Array, y: Array) -> Array:
    return jnp.square(stack(params, x, jnp.tanh) - y).mean()


def pool(x: Array) -> Array:
    rows, side, _, channels = x.shape
    half = side // 2
    return x[:, : 2 * half, : 2 * half].reshape(rows, half, 2, half, 2, channels).max((2, 4))


def batchnorm(params: Params, x: Array, y: Array) -> Array:
    x = x.reshape(-1, 14, 14, 1)
    for w, gain, bias in (params[0:3], params[3:6]):
        x = jax.lax.conv_general_dilated(x, w, (1, 1), "SAME", dimension_numbers=("NHWC", "OIHW", "NHWC"))
        x = jax.nn.relu(pool(jax.nn.standardize(x, (0, 1, 2), epsilon=1e-5) * gain + bias))
    return classifier(params[6:], x.transpose(0, 3, 1, 2).reshape(len(x), -1), y)


def gru(params: Params, x: Array, y: Array, unroll: bool) -> Array:
    w_update, b_update, u_update, w_reset, b_reset, u_reset, w_fresh, b_fresh, u_fresh, w_first, b_first, w, b = params
    # The inputs of all steps share a product, and so do the two gates.
    to_gates = x[1:] @ jnp.hstack([w_update, w_reset]) + jnp.hstack([b_update, b_reset])
    to_fresh, u_gates = x[1:] @ w_fresh + b_fresh, jnp.hstack([u_update, u_reset])

    def step(h: Array, inputs: tuple[Array, Array]) -> tuple[Array, None]:
        gates, fresh = inputs
        update, reset = jnp.split(jax.nn.sigmoid(gates + h @ u_gates), 2, 1)
        return h + update * (jnp.tanh(fresh + (reset * h) @ u_fresh) - h), None

    h, _ = jax.lax.scan(step, jnp.tanh(x[0] @ w_first + b_first), (to_gates, to_fresh), unroll=unroll)
    return jnp.square(h @ w + b - y).mean()


def normalise(x: Array, gain: Array) -> Array:
    return x * jax.lax.rsqrt(jnp.square(x).mean(1, keepdims=True) + 1e-5) * gain


def transformer(params: Params, x: Array, y: Array) -> Array:
    letters, places = params[:2]
    rows, (length, width) = len(x), places.shape
    future = jnp.triu(jnp.full((length, length), -30.0), 1)
    x = (x.reshape(rows, length, -1) @ letters + places).reshape(-1, width)
    for gain, q, k, v, w, b, second_gain, *hidden in (params[2:13], params[13:24]):
        queries, keys, values = jnp.split((normalise(x, gain) @ jnp.hstack([q, k, v])).reshape(rows, length, -1), 3, 2)
        attention = jax.nn.softmax(queries @ keys.mT * width**-0.5 + future)
        x = x + (attention @ values).reshape(-1, width) @ w + b
        x = x + stack(hidden, normalise(x, second_gain), jax.nn.relu)
    return classifier(params[25:], normalise(x, params[24]), y)


# A model's variants, by the ending that they give to the names of its forms.
MODELS: dict[str, dict[str, Model]] = {
    "deep16": {"": classifier},
    "wide": {"": classifier},
    "autoencoder": {"": autoencoder},
    "regression": {"": regression},
    "batchnorm": {"": batchnorm},
    "gru": {"-scan": partial(gru, unroll=False), "-unrolled": partial(gru, unroll=True)},
    "transformer": {"": transformer},
}
