"""Writes standard_errors.json: small data sets, and the standard errors that statsmodels or SciPy gives for a fit to each.

Run it in this folder, with the packages of bench/peers/requirements.txt.
"""

import json
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import statsmodels.api as sm
from numpy.typing import NDArray
from scipy import optimize, special
from statsmodels.base.model import GenericLikelihoodModel

Array: TypeAlias = NDArray[np.float64]
ROWS = 60
rng = np.random.default_rng(1)
x = np.round(rng.uniform(-1, 1, ROWS), 3)
design = sm.add_constant(x)
line = 1 + 0.5 * x
deviations = np.round(0.2 + 0.3 * np.abs(x), 3)
cases: dict[str, dict[str, list[float]]] = {}


def record(name: str, y: Array, errors: Array, k: Array = deviations) -> None:
    cases[name] = {"X": x.tolist(), "Y": y.tolist(), "K": k.tolist(), "Errors": np.asarray(errors).tolist()}


def noisy(mean: Array, noise: Array) -> Array:
    return np.round(mean + noise, 3)


def curve(t: Array, a: float, b: float) -> Array:
    return a * np.exp(b * t)


def curve_errors(y: Array, known: bool) -> Array:
    _, covariance = optimize.curve_fit(curve, x, y, p0=[1, 0], sigma=deviations, absolute_sigma=known, xtol=1e-14, ftol=1e-14)
    return np.sqrt(np.diag(covariance))


def robust_errors(y: Array, loss: Callable[[Array], Array]) -> Array:
    class Model(GenericLikelihoodModel):
        def loglikeobs(self, params: Array) -> Array:
            return -loss(self.endog - self.exog @ params)

    fit = Model(y, design).fit(start_params=[1, 0.5], method="newton", disp=0, cov_type="HC0")
    return fit.bse * np.sqrt(ROWS / (ROWS - 2))


y = noisy(curve(x, 1, 0.5), deviations * rng.normal(size=ROWS))
record("estimated noise", y, curve_errors(y, known=False))
record("known noise", y, curve_errors(y, known=True))

y = noisy(line, deviations * rng.normal(size=ROWS))
record("uneven noise", y, sm.OLS(y, design).fit(cov_type="HC1").bse)
kept = np.arange(ROWS) % 3 > 0
record("rows of weight 0", y, sm.OLS(y[kept], design[kept]).fit().bse, k=kept.astype(float))
# A prior is two more observations, of the parameters themselves.
stacked = sm.WLS(np.append(y, [0, 0]), np.vstack([design, np.eye(2)]), weights=np.append(deviations, [0.1, 0.1]) ** -2)
record("prior", y, np.sqrt(np.diag(stacked.fit().normalized_cov_params)))

y = noisy(line, 0.3 * rng.standard_t(2, ROWS))
record("Huber", y, robust_errors(y, lambda r: special.huber(0.5, r)))
record("soft L1", y, robust_errors(y, lambda r: special.pseudo_huber(0.5, r)))
record("Cauchy", y, robust_errors(y, lambda r: np.log1p((r / 0.5) ** 2)))

y = rng.poisson(np.exp(line)).astype(float)
record("Poisson", y, sm.Poisson(y, design).fit(disp=0).bse)
y = rng.poisson(np.exp(line) * rng.gamma(2, 0.5, ROWS)).astype(float)
record("negative binomial", y, sm.NegativeBinomial(y, design).fit(method="newton", disp=0, maxiter=100).bse)
y = (rng.uniform(size=ROWS) < special.expit(line)).astype(float)
record("logit", y, sm.Logit(y, design).fit(disp=0).bse)
record("probit", y, sm.Probit(y, design).fit(disp=0).bse)

with open("standard_errors.json", "w") as file:
    file.write("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(case)}" for name, case in cases.items()) + "\n}\n")
