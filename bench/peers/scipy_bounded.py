"""SciPy's side of bench/bounded. Each line, in either direction, is a word and some numbers."""

import sys
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Array: TypeAlias = NDArray[np.float64]


def receive() -> tuple[str, Array]:
    words = sys.stdin.readline().split() or [""]
    return words[0], np.array(words[1:], dtype=float)


def send(word: str, x: Array) -> None:
    print(word, *x.tolist(), flush=True)


def ask(word: str, x: Array) -> Array:
    send(word, x)
    return receive()[1]


def residuals(x: Array) -> Array:
    return ask("residuals", x)


def solve(method: str, start: Array, bounds: optimize.Bounds) -> optimize.OptimizeResult:
    if method == "trf":
        return optimize.least_squares(residuals, start, bounds=bounds)
    if method == "trf-tight":
        return optimize.least_squares(residuals, start, bounds=bounds, x_scale="jac", ftol=1e-15, xtol=1e-15, gtol=1e-15, max_nfev=10_000)
    options = {"ftol": 0, "gtol": 0, "maxiter": 10_000, "maxfun": 100_000}
    return optimize.minimize(lambda x: np.sum(residuals(x) ** 2), start, jac=lambda x: ask("gradient", x), method="L-BFGS-B", bounds=bounds, options=options)


def main() -> None:
    np.seterr(all="ignore")
    while (task := receive())[0]:
        start, lower, upper = task[1].reshape(3, -1)
        result = solve(task[0], start, optimize.Bounds(lower, upper))
        send("converged" if result.success else "failed", result.x)


if __name__ == "__main__":
    main()
