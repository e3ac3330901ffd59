"""Write reference.json: PyTorch's derivatives of small graphs, in float64.

Run it as `python reference.py`. A graph is lines of `name = op arguments`, which
internal/graphtest builds in gorgonia. Leaves whose names start with w are the
parameters, and the last line is the cost. A node named `out` is where the
Gauss-Newton matrix splits the cost.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

UNARY: dict[str, Callable[[Tensor], Tensor]] = {
    name: getattr(torch, name)
    for name in (
        *("abs", "sign", "ceil", "floor", "sin", "cos", "exp", "log", "log2", "neg"),
        *("square", "sqrt", "reciprocal", "rsqrt", "tanh", "sigmoid", "log1p", "expm1"),
        "relu",
    )
} | {
    "cube": lambda x: x**3,
    "softplus": functional.softplus,
    "mish": functional.mish,
    "leaky": lambda x: functional.leaky_relu(x, 0.1),
}
BINARY = ("add", "sub", "mul", "div", "pow", "minimum", "maximum")
COMPARE = ("lt", "le", "gt", "ge", "eq", "ne")


def spread(op: str) -> Callable[..., Tensor]:
    """Return op with its second operand repeated along the given axes."""

    def apply(x: Tensor, y: Tensor, *axes: int) -> Tensor:
        shape = [1 if i in axes else n for i, n in enumerate(x.shape)]
        return getattr(torch, op)(x, y.reshape(shape))

    return apply


def compare(op: str) -> Callable[..., Tensor]:
    """Return a comparison that gives 0 or 1."""
    return lambda x, y: getattr(torch, op)(x, y).double()


def sparsemax(x: Tensor, axis: int = -1) -> Tensor:
    """Project onto the simplex, by sorting."""
    x = x.movedim(axis, -1)
    counts = torch.arange(1, x.shape[-1] + 1)
    threshold = ((x.sort(descending=True).values.cumsum(-1) - 1) / counts).amax(-1, keepdim=True)
    return torch.relu(x - threshold).movedim(-1, axis)


def take(x: Tensor, axis: int, start: int, end: int | None = None, step: int = 1) -> Tensor:
    """Return one position of an axis, or a range of them."""
    return x.select(axis, start) if end is None else x.index_select(axis, torch.arange(start, end, step))


def im2col(x: Tensor, size: int) -> Tensor:
    """Return the patches, with their elements last."""
    return functional.unfold(x, size).mT.reshape(len(x), x.shape[2] - size + 1, x.shape[3] - size + 1, -1)


def by_column(u: Tensor, x: Tensor, column: int) -> Tensor:
    """Return the derivative of each row of u in one column of x, by backward passes."""
    outputs = u.reshape(len(u), -1).T
    slopes = [derivative(output.sum(), [x])[0].reshape(len(x), -1)[:, column] for output in outputs]
    return torch.stack(slopes, 1).reshape(u.shape)


OPS: dict[str, Callable[..., Tensor]] = {
    **UNARY,
    **{op: getattr(torch, op) for op in BINARY},
    **{op: compare(op) for op in COMPARE},
    **{"b" + op: spread(op) for op in ("add", "sub", "mul", "div", "pow")},
    "const": lambda c: torch.tensor(float(c), dtype=torch.float64),
    "matmul": torch.matmul,
    "outer": torch.outer,
    "sum": lambda x, *axes: x.sum(axes or None),
    "mean": lambda x, *axes: x.mean(axes or None),
    "max": lambda x, *axes: x.amax(axes),
    "norm": lambda x, axis, p: torch.linalg.vector_norm(x, p, axis),
    "reshape": lambda x, *shape: x.reshape(shape),
    "transpose": lambda x, *axes: x.permute(axes),
    "softmax": torch.softmax,
    "logsoftmax": torch.log_softmax,
    "logsumexp": lambda x: x.logsumexp(0),
    "sparsemax": sparsemax,
    "conv": lambda x, w, pad, stride, dilation: functional.conv2d(x, w, None, stride, pad, dilation),
    "im2col": im2col,
    "maxpool": lambda x, size, pad, stride: functional.max_pool2d(x, size, stride, pad),
    "avgpool": lambda x, size, pad, stride: functional.avg_pool2d(x, size, stride, pad),
    "globalpool": lambda x: x.mean((2, 3), keepdim=True),
    "upsample": lambda x, scale: functional.interpolate(x, scale_factor=scale),
    "batchnorm": lambda x, a, b: functional.batch_norm(x, None, None, training=True, eps=1e-3) * a + b,
    "groupnorm": lambda x, a, b, groups: functional.group_norm(x, groups, eps=1e-3) * a + b,
    "concat": lambda *args: torch.cat(args[:-1], args[-1]),
    "slice": take,
    "pick": lambda x, i, axis: x.index_select(axis, i.long()),
    "bmm": lambda a, b, ta, tb: (a.mT if ta else a) @ (b.mT if tb else b),
    "tensordot": lambda a, b, *n: torch.tensordot(a, b, (n[: len(n) // 2], n[len(n) // 2 :])),
    "derivative": by_column,
    "wide": lambda x: x,
    "narrow": lambda x: x,
}

Shapes = dict[str, list[int]]
NETWORK: Shapes = {"x": [4, 3], "w1": [3, 5], "wb": [5], "w2": [5, 2], "y": [4, 2]}
LAYERS = "a = matmul x w1; b = badd a wb 0; h = {} b; out = matmul h w2; "
PAIR: Shapes = {"w1": [2, 3], "w2": [2, 3]}
CUBE: Shapes = {"w1": [2, 3, 2, 2]}
TOTAL = "; s = sin r; cost = sum s"


def cases() -> dict[str, tuple[Shapes, str]]:
    """Return each graph's leaves and lines, by name."""
    graphs: dict[str, tuple[Shapes, str]] = {}
    for op in UNARY:
        positive = op in ("log", "log2", "sqrt", "rsqrt", "log1p")
        first = "a = mul w1 w2" if positive else "a = sub w1 w2"
        graphs[op] = PAIR, f"{first}; b = {op} a; r = mul b w1" + TOTAL
    for op in BINARY + COMPARE:
        graphs[op] = PAIR, f"a = {op} w1 w2; r = mul a w1" + TOTAL
    for op in ("add", "sub", "mul", "div", "pow"):
        scalar = f"a = {op} w1 w2; r = {op} w2 a" if op != "pow" else "r = pow w1 w2"
        graphs["scalar " + op] = {"w1": [2, 3], "w2": []}, scalar + TOTAL
        graphs["broadcast " + op] = {"w1": [2, 3], "w2": [2]}, f"r = b{op} w1 w2 1" + TOTAL
    for op in ("sum", "mean", "max"):
        for axes in ("0", "2", "3", "1 2", "0 3", "0 1 2 3"):
            graphs[f"{op} over {axes}"] = CUBE, f"a = sin w1; r = {op} a {axes}" + TOTAL
    for op in ("softmax", "logsoftmax"):
        for axis in ("-1", "0", "2"):
            graphs[f"{op} on {axis}"] = CUBE, f"a = {op} w1 {axis}; r = mul a w1" + TOTAL
    for name, first_shape, second_shape in (
        ("matrix matrix", [2, 3], [3, 4]),
        ("matrix vector", [2, 3], [3]),
        ("vector matrix", [2], [2, 3]),
        ("vector vector", [3], [3]),
        ("row column", [1, 3], [3, 1]),
    ):
        graphs[name] = {"w1": first_shape, "w2": second_shape}, "r = matmul w1 w2" + TOTAL
    return graphs | {
        "outer": ({"w1": [2], "w2": [3]}, "r = outer w1 w2" + TOTAL),
        "norms": (PAIR, "a = norm w1 1 2; b = norm w2 1 3; r = mul a b" + TOTAL),
        "broadcast 4-D": (CUBE | {"w2": [3, 2]}, "r = bmul w1 w2 0 2" + TOTAL),
        "rearranged": (
            CUBE | {"w2": [4, 6]},
            "a = transpose w1 2 0 3 1; b = reshape a 4 6; t = transpose w2 1 0; r = matmul b t" + TOTAL,
        ),
        "scalar parameters": (
            {"w1": [], "w2": []},
            "k = const 1; a = square w1; b = sub w2 a; c = square b; d = sub k w1; e = square d; cost = add c e",
        ),
        "cross-entropy": (
            NETWORK,
            LAYERS.format("relu") + "l = logsoftmax out 1; m = mul l y; n = mean m; cost = neg n",
        ),
        "least squares": (NETWORK, LAYERS.format("tanh") + "r = sub out y; s = square r; cost = mean s"),
        "root mean square": (
            NETWORK,
            LAYERS.format("square") + "r = sub out y; s = square r; m = mean s; cost = sqrt m",
        ),
        "logistic": (
            NETWORK,
            LAYERS.format("softplus") + "n = neg out; p = softplus n; q = mul out y; s = add p q; cost = sum s",
        ),
    }


def layers() -> dict[str, tuple[Shapes, str]]:
    """Return a least-squares model around each of the larger ops, and some networks."""
    image: Shapes = {"x": [2, 2, 5, 4], "w0": [2, 2, 5, 4]}
    norm: Shapes = image | {"w1": [1, 2, 1, 1], "w2": [1, 2, 1, 1]}
    stack: Shapes = {"x": [2, 3, 3], "w0": [2, 3, 3], "w1": [2, 3, 3]}
    bodies: dict[str, tuple[Shapes, str]] = {
        "conv": (image | {"w1": [3, 2, 3, 2]}, "conv h w1 0 1 1"),
        "conv padded and strided": (image | {"w1": [3, 2, 3, 3]}, "conv h w1 1 2 1"),
        "conv dilated": (image | {"w1": [3, 2, 2, 2]}, "conv h w1 2 3 2"),
        "im2col": (image, "im2col h 2"),
        "max pool": (image, "maxpool h 2 0 2"),
        "max pool overlapping": (image, "maxpool h 3 1 1"),
        "average pool": (image, "avgpool h 3 1 2"),
        "global pool": (image, "globalpool h"),
        "upsample": (image, "upsample h 2"),
        "batch norm": (norm, "batchnorm h w1 w2"),
        "batch norm 2-D": ({"x": [4, 3], "w0": [4, 3], "w1": [1, 3], "w2": [1, 3]}, "batchnorm h w1 w2"),
        "group norm": (norm, "groupnorm h w1 w2 2"),
        "concat": (image, "concat h x w0 2"),
        "slice": (image, "slice h 2 1 5 2"),
        "index": (image, "slice h 1 1"),
        "by indices 0": (stack | {"i": [4]}, "pick h i 0"),
        "by indices 1": (stack | {"i": [4]}, "pick h i 1"),
        "log-sum-exp": ({"x": [3], "w0": [3]}, "logsumexp h"),
        "sparsemax": (image, "sparsemax h"),
        "sparsemax on 2": (image, "sparsemax h 2"),
        "tensordot": (stack | {"w1": [3, 4, 2]}, "tensordot h w1 0 2 2 0"),
        "conversion": (image, "wide h; c = cube b; b = narrow c"),
    } | {f"bmm {t}": (stack, f"bmm h w1 {t}") for t in ("0 0", "0 1", "1 0", "1 1")}
    loss = "; e = square out; cost = mean e"
    graphs = {
        name: (
            {k: s for k, s in shapes.items() if k in ("x", "w0") or f" {k} " in body + " "},
            f"a = mul x w0; h = sin a; b = {body}; out = tanh b" + loss,
        )
        for name, (shapes, body) in bodies.items()
    }
    gate = (
        "u = slice x 1 {0}; j = concat u s 1; g = matmul j w1; g = sigmoid g; z = slice g 1 0 3; r = slice g 1 3 6; "
        "k = mul r s; j = concat u k 1; c = matmul j w2; c = tanh c; d = sub c s; d = mul z d; s = add s d; "
    )
    return graphs | {
        "attention": (
            {"x": [2, 3, 4], "w1": [4, 2], "w2": [4, 2], "w3": [4, 3]},
            "q = tensordot x w1 2 0; k = tensordot x w2 2 0; v = tensordot x w3 2 0; "
            "s = bmm q k 0 1; p = softmax s 2; out = bmm p v 0 0" + loss,
        ),
        "gated recurrence": (
            {"x": [2, 3, 2], "s": [2, 3], "w1": [5, 6], "w2": [5, 3]},
            "".join(gate.format(t) for t in range(3)) + "out = neg s" + loss,
        ),
        "tied autoencoder": (
            {"x": [4, 5], "w1": [5, 2]},
            ("a = matmul x w1; h = tanh a; t = transpose w1 1 0; out = matmul h t; "
            "r = sub out x; e = square r; cost = mean e"),
        ),
        "convolutional network": (
            {"x": [2, 1, 6, 6], "w1": [3, 1, 3, 3], "wb": [3], "w2": [2, 3, 2, 2], "w3": [8, 2]},
            "a = conv x w1 1 1 1; a = badd a wb 0 2 3; a = relu a; a = maxpool a 2 0 2; "
            "a = conv a w2 0 1 1; a = mish a; a = reshape a 2 8; out = matmul a w3" + loss,
        ),
    }


def derivatives() -> dict[str, tuple[Shapes, str]]:
    """Return costs that hold derivatives of a network in its input."""
    shapes: Shapes = {"x": [4, 3], "w1": [3, 5], "wb": [5], "w3": [5, 4], "w2": [4, 2], "y": [4, 2]}
    network = "a = matmul x w1; b = badd a wb 0; h = {0} b; c = matmul h w3; k = {0} c; u = matmul k w2; "
    loss = "out = sub d y; s = square out; cost = mean s"
    bodies = {
        "first": "d = derivative u x 1; ",
        "second": "d = derivative u x 0; d = derivative d x 0; ",
        "mixed third": "d = derivative u x 2; d = derivative d x 0; d = derivative d x 2; ",
        "fourth": "d = derivative u x 1; " + 3 * "d = derivative d x 1; ",
        "mixed fourth": "d = derivative u x 0; d = derivative d x 0; d = derivative d x 1; d = derivative d x 1; ",
        "Burgers": (
            "t = derivative u x 0; p = derivative u x 1; q = derivative p x 1; "
            "m = mul u p; d = add t m; d = sub d q; "
        ),
        "flux": "p = derivative u x 0; e = exp u; f = mul e p; d = derivative f x 0; ",
        "in a hidden layer": "d = derivative u h 3; d = derivative d x 1; ",
        "softmax": "p = softmax u 1; d = derivative p x 0; d = derivative d x 1; ",
    }
    graphs = {
        f"derivative, {name}, {activation}": (shapes, network.format(activation) + body + loss)
        for activation in ("tanh", "sin", "softplus")
        for name, body in bodies.items()
        if activation == "tanh" or "fourth" in name
    }
    return graphs | {
        "derivative in a vector": (
            {"x": [5], "w1": [], "w2": [], "y": [5]},
            "a = mul w1 x; b = sigmoid a; u = mul w2 b; d = derivative u x 0; d = derivative d x 0; " + loss,
        ),
    }


def number(word: str) -> float:
    """Parse an int if the word is one, else a float."""
    return int(word) if word.lstrip("-").isdigit() else float(word)


def run(lines: list[str], leaves: dict[str, Tensor]) -> dict[str, Tensor]:
    """Return every node's value."""
    nodes = dict(leaves)
    for line in lines:
        name, _, op, *words = line.split()
        nodes[name] = OPS[op](*(nodes[w] if w in nodes else number(w) for w in words))
    return nodes


def derivative(y: Tensor, xs: list[Tensor]) -> list[Tensor]:
    """Return the gradient of y, differentiable again, with zeros where y is flat."""
    y = y + sum(0 * x.square().sum() for x in xs)
    return list(torch.autograd.grad(y, xs, create_graph=True))


def inner(xs: list[Tensor], ys: list[Tensor]) -> Tensor:
    """Return the inner product of two lists of tensors."""
    return torch.stack([(x * y).sum() for x, y in zip(xs, ys, strict=True)]).sum()


def flat(xs: list[Tensor]) -> list[float]:
    """Return the elements of xs, end to end."""
    return torch.cat([x.reshape(-1) for x in xs]).tolist()


def record(name: str, shapes: Shapes, text: str) -> dict[str, Any]:
    """Draw a graph's leaves and a direction, and return PyTorch's results."""
    torch.manual_seed(sum(name.encode()))

    def draw(shape: list[int], low: float, high: float) -> Tensor:
        return torch.empty(shape, dtype=torch.float64).uniform_(low, high).round(decimals=4)

    low = -1.0 if "x" in shapes else 0.3
    leaves = {k: draw(s, 0.1 if k == "y" else low, 1.6).requires_grad_() for k, s in shapes.items()}
    if "i" in leaves:
        leaves["i"] = torch.tensor([1.0, 0, 1, 1])
    params = [v for k, v in leaves.items() if k.startswith("w")]
    direction = [draw(list(p.shape), -1, 1) for p in params]
    lines = text.split("; ")
    nodes = run(lines, leaves)
    gradient = derivative(nodes["cost"], params)
    result = {
        "name": name,
        "leaves": [{"name": k, "shape": shapes[k], "values": flat([v])} for k, v in leaves.items()],
        "lines": lines,
        "direction": flat(direction),
        "value": nodes["cost"].item(),
        "gradient": flat(gradient),
        "hessian": flat(derivative(inner(gradient, direction), params)),
    }
    if "out" in nodes:
        out = nodes["out"]
        probe = torch.zeros_like(out, requires_grad=True)
        moved = derivative(inner(derivative(inner([out], [probe]), params), direction), [probe])
        bent = derivative(inner(derivative(nodes["cost"], [out]), [moved[0].detach()]), [out])
        result["gaussNewton"] = flat(derivative(inner([out], [bent[0].detach()]), params))
    return result


def main() -> None:
    """Write the file, one case a line."""
    graphs = cases() | layers() | derivatives()
    rows = [json.dumps(record(name, *graph), separators=(",", ":")) for name, graph in graphs.items()]
    Path(__file__).with_suffix(".json").write_text("[\n" + ",\n".join(rows) + "\n]\n")


if __name__ == "__main__":
    main()
