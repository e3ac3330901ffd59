"""The part that the peers share: a problem comes in, and timings go out, as JSON lines."""

import json
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

# A name starts with what it computes, such as "product-". Its function returns the
# arrays of that result, or none if there is nothing to compare.
Contestants = dict[str, Callable[[], Sequence[Any]]]


@dataclass
class Problem:
    folder: str
    shapes: list[list[int]]
    names: list[str]
    input: list[int]
    threads: int
    products: int
    turn: float
    model: str
    compile_limit: float
    device: str
    burst: int
    adam_steps: int
    tf32: bool

    def read(self, name: str) -> np.ndarray:
        return np.fromfile(Path(self.folder, name), dtype="<f4")

    def data(self) -> np.ndarray:
        return self.read("x").reshape(self.input)

    def labels(self) -> np.ndarray:
        return self.read("y").reshape(self.input[0], -1).argmax(1)

    def arrays(self, name: str) -> list[np.ndarray]:
        """Split a vector into the parameters' shapes, with biases and gains flat."""
        ends = np.cumsum([np.prod(shape) for shape in self.shapes])
        parts = np.split(self.read(name), ends[:-1])
        return [part if shape[0] == 1 else part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]


def verify(problem: Problem, name: str, result: Sequence[Any], tolerance: float = 5e-3) -> None:
    """Exit unless a result is curvopt's, up to rounding and a few flipped kinks."""
    if result:
        got = np.concatenate([np.asarray(array).ravel() for array in result])
        want = problem.read(name.split("-")[0])
        error = np.linalg.norm(got - want) / np.linalg.norm(want)
        if not error < tolerance:
            sys.exit(f"{name} differs from curvopt by {error:.2g}")


def receive() -> Problem:
    return Problem(**json.loads(input()))


def take_turns(problem: Problem, contestants: Contestants, wait: Callable[[], None] = lambda: None) -> None:
    """Time each contestant that is asked for. wait returns when the device has done its work."""

    def burst(run: Callable[[], object]) -> None:
        for _ in range(problem.burst):
            run()
        wait()

    print(json.dumps(list(contestants)), flush=True)
    for line in sys.stdin:
        run, times = contestants[json.loads(line)], []
        burst(run)
        end = time.perf_counter() + problem.turn
        while (start := time.perf_counter()) < end:
            burst(run)
            times.append((time.perf_counter() - start) * 1e3 / problem.burst)
        time.sleep(0.2)  # until the thread pools have stopped spinning
        print(json.dumps(times), flush=True)


def serve(build: Callable[[Problem], Contestants]) -> None:
    problem = receive()
    contestants = build(problem)
    for name, run in contestants.items():
        verify(problem, name, run())
    take_turns(problem, contestants)
