"""Levenberg-Marquardt with geodesic acceleration in PyTorch, for bench/fits to race against.

It reads a problem as JSON, trains for a number of seconds on a number of threads, and writes its
error over time. Derivatives in the inputs are carried forward by their own formulas, each row's
gradient comes from vmap, and the smaller of JᵀJ and JJᵀ is factorised. A first step warms PyTorch
up, and is not timed.
"""

import json
import sys
import time
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor
from torch.func import jacrev, vmap

# The constants are those that Transtrum and Sethna advise: the damping falls by more than it rises,
# and the acceleration comes from a difference and must stay small beside the velocity.
FIRST_DAMPING, FALL, RISE = 1e-3, 3.0, 2.0
DIFFERENCE, MOST_ACCELERATION = 0.1, 0.75

Jet = dict[tuple[int, int], Tensor]  # by column and order


class Fit:
    def __init__(self, problem: dict[str, Any]) -> None:
        widths = problem["Widths"]
        self.shapes = [s for a, b in pairwise(widths) for s in ((a, b), (b,))]
        self.terms = [
            (
                t["Operator"],
                torch.tensor(t["Points"]).reshape(-1, widths[0]),
                torch.tensor(t["Targets"]).reshape(-1, widths[-1]),
            )
            for t in problem["Terms"]
        ]
        self.test_points = torch.tensor(problem["TestPoints"]).reshape(-1, widths[0])
        self.test_values = torch.tensor(problem["TestValues"]).reshape(-1, widths[-1])

    def arrays(self, weights: Tensor) -> list[Tensor]:
        parts = weights.split([torch.Size(s).numel() for s in self.shapes])
        return [part.reshape(s) for part, s in zip(parts, self.shapes, strict=True)]

    @staticmethod
    def jet(arrays: list[Tensor], x: Tensor, orders: dict[int, int]) -> Jet:
        """Return the network, and its derivatives up to an order in each column."""
        u = x @ arrays[0] + arrays[1]
        first = {c: arrays[0][c] for c in orders}
        second: dict[int, Tensor] = {}
        for w, b in zip(arrays[2::2], arrays[3::2], strict=True):
            h = torch.tanh(u)
            u = h @ w + b
            if not orders:
                continue
            slope = 1 - h * h
            for c, order in orders.items():
                moved = slope * first[c]
                if order == 2:
                    bent = -2 * h * moved * first[c]
                    second[c] = (bent + slope * second[c] if c in second else bent) @ w
                first[c] = moved @ w
        return {(0, 0): u} | {(c, 1): d for c, d in first.items()} | {(c, 2): d for c, d in second.items()}

    def operate(self, operator: list[dict[str, Any]], arrays: list[Tensor], x: Tensor) -> Tensor:
        orders: dict[int, int] = {}
        for factor in (f for product in operator for f in product["Factors"] if f["Order"] > 0):
            orders[factor["Column"]] = max(orders.get(factor["Column"], 0), factor["Order"])
        jet, terms = self.jet(arrays, x, orders), []
        for product in operator:
            value = product["Coefficient"]
            for factor in product["Factors"]:
                value = value * jet[factor["Column"], factor["Order"]]
            terms.append(value)
        return sum(terms[1:], terms[0])

    def residuals(self, weights: Tensor) -> Tensor:
        arrays = self.arrays(weights)
        return torch.cat([(self.operate(op, arrays, x) - y).flatten() / y.numel() ** 0.5 for op, x, y in self.terms])

    def jacobian(self, weights: Tensor) -> Tensor:
        arrays = self.arrays(weights)
        matrix, row = torch.empty(sum(y.numel() for _, _, y in self.terms), len(weights)), 0
        for op, x, y in self.terms:
            scale = y.numel() ** -0.5
            parts = vmap(jacrev(lambda a, p, op=op, s=scale: s * self.operate(op, a, p)), (None, 0))(arrays, x)
            torch.cat([part.reshape(y.numel(), -1) for part in parts], 1, out=matrix[row : row + y.numel()])
            row += y.numel()
        return matrix

    def error(self, weights: Tensor) -> float:
        u = self.jet(self.arrays(weights), self.test_points, {})[0, 0]
        return float((u - self.test_values).norm() / self.test_values.norm())

    def step(self, weights: Tensor, damping: float) -> tuple[Tensor, float]:
        """Return the next weights and damping. The damping is 0 at first, and inf if no step helps."""
        r, j = self.residuals(weights), self.jacobian(weights)
        wide = len(r) < len(weights)
        gram = j @ j.T if wide else j.T @ j
        size = float(gram.trace())
        damping = damping or FIRST_DAMPING * size
        while damping < 1e6 * size:
            damped = gram.clone()
            damped.diagonal().add_(damping)
            factor, failed = torch.linalg.cholesky_ex(damped)

            def solve(y: Tensor, factor: Tensor = factor) -> Tensor:
                z = torch.linalg.solve_triangular(factor, (y if wide else j.T @ y)[:, None], upper=False)
                z = torch.linalg.solve_triangular(factor.T, z, upper=True)[:, 0]
                return -(j.T @ z if wide else z)

            if not failed:
                velocity = solve(r)
                slope = (self.residuals(weights + DIFFERENCE * velocity) - r) / DIFFERENCE
                acceleration = solve(2 / DIFFERENCE * (slope - j @ velocity))
                trial = weights + velocity + acceleration / 2
                if acceleration.norm() <= MOST_ACCELERATION * velocity.norm() and self.residuals(trial).norm() < r.norm():
                    return trial, damping / FALL
            damping *= RISE
        return weights, float("inf")


def main() -> None:
    limit, threads = float(sys.argv[1]), int(sys.argv[2])
    torch.set_default_dtype(torch.float64)
    torch.set_num_threads(threads)
    problem = json.load(sys.stdin)
    fit, weights = Fit(problem), torch.tensor(problem["Weights"])
    fit.step(weights, 0)
    marks: list[dict[str, float]] = []
    spent, damping = 0.0, 0.0
    while spent < limit and damping < float("inf"):
        start = time.perf_counter()
        weights, damping = fit.step(weights, damping)
        spent += time.perf_counter() - start
        loss = float(fit.residuals(weights).square().sum())
        marks.append({"Seconds": spent, "Error": fit.error(weights), "Loss": loss, "Steps": len(marks) + 1})
    json.dump(marks, sys.stdout)


if __name__ == "__main__":
    main()
