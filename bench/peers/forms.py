"""What the peers share in BenchmarkModels: the batch, and which forms enter the race."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from worker import Contestants, Problem, verify

Run = Callable[[], Sequence[Any]]
# Each function prepares one way to compute a result.
Forms = dict[str, Callable[[], Run]]

CLASSIFIERS = {"deep16", "wide", "batchnorm", "transformer"}
LOSS_TOLERANCE = 1e-4


def batch(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs, with a first axis of steps for a recurrence, and the classes or targets."""
    steps, rows, _ = problem.input
    x, y = problem.data(), problem.read("y").reshape(rows, -1)
    if problem.model in CLASSIFIERS:
        y = y.reshape(-1, problem.shapes[-1][-1]).argmax(1)
    return x if steps > 1 else x[0], y


class TooSlow(BaseException):
    """It is no Exception, because compilers catch those and carry on."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise TooSlow after some time, or as soon after it as native code has returned."""

    def interrupt(*_: object) -> None:
        raise TooSlow(f"not ready after {seconds:g} s; see -compile-limit")

    signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def admit(problem: Problem, forms: Forms) -> Contestants:
    """Return the forms that run. One that gives a wrong result ends the benchmark."""
    contestants: Contestants = {}
    for name, prepare in forms.items():
        try:
            with time_limit(problem.compile_limit):
                run = prepare()
                result = run()
        except (Exception, TooSlow) as error:
            # Compilers fail in many ways, but an eager form fails only through a bug of ours.
            if "-eager" in name:
                raise
            reason = str(error).strip().partition("\n")[0]
            print(f"{problem.model}: {name} is left out ({type(error).__name__}: {reason})", file=sys.stderr)
            continue
        verify(problem, name, result)
        contestants[name] = run
    for result_name in ("gradient", "product"):
        if not any(name.startswith(result_name) for name in contestants):
            sys.exit(f"{problem.model}: no form of the {result_name} is left")
    return contestants
