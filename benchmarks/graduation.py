"""Many fits of a law in one call, beside a loop over scipy.optimize.minimize, on simulated deaths."""

import argparse
import time

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy
from threadpoolctl import threadpool_limits

from warehouse.demography import fit_law

AGES = np.arange(80, 105)
Z = (AGES + 0.5 - 90) / 10


def peer(law, deaths, exposure):
    """L-BFGS-B from a good start, with an exact gradient: as quick as a loop can fairly be made."""
    size = 2 if law == "kannisto" else 4
    saturated = (xlogy(deaths, deaths / exposure) - deaths).sum()

    def deviance(p):
        c, k = (p[2] / 10, p[3]) if size == 4 else (0.0, 1.0)
        g = np.exp(p[0] + p[1] * Z)
        damped = g / (1 + k * g)
        mu = c + damped
        score = 2 * (exposure - deaths / mu)
        by_level = score * damped / (1 + k * g)
        gradient = [by_level.sum(), by_level @ Z]
        if size == 4:
            gradient += [score.sum() / 10, -score @ damped**2]
        return 2 * (saturated + exposure @ mu - deaths @ np.log(mu)), gradient

    bounds = [(-20, 20), (0, 20), (0, None), (0, None)][:size]
    return minimize(deviance, [-1.5, 1, 0.1, 1][:size], jac=True, method="L-BFGS-B", bounds=bounds).fun


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=5000)
    fits = parser.parse_args().fits
    truth = 0.01 + 1 / (1 + np.exp(1.5 - 1.15 * Z))
    exposure = 30_000 * np.exp(-np.cumsum(truth))
    deaths = np.random.default_rng(1).poisson(exposure * truth, (fits, len(AGES))).astype(float)
    print("law        ours, s  loop, s  ratio  our deviance less the loop's: highest, lowest")
    for law in ("kannisto", "perks"):
        start = time.process_time()
        ours = fit_law(law, deaths, exposure, AGES).objective
        middle = time.process_time()
        theirs = np.array([peer(law, own, exposure) for own in deaths])
        own_time, loop_time, gap = middle - start, time.process_time() - middle, ours - theirs
        print(
            f"{law:9} {own_time:8.3f} {loop_time:8.2f} {loop_time / own_time:6.1f}  {gap.max():.1e}, {gap.min():.1e}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
