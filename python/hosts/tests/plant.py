"""The nearest point to (2, 1) in the unit disc, where the gain is at its best."""

import numpy as np
from gest_api.vocs import VOCS

from szoqq.gest import SafeGenerator

BEST = -((np.sqrt(5) - 1) ** 2)
NOISE = 1e-3


def vocs():
    # Not in the order of the alphabet, which YAML would restore.
    return VOCS(
        variables={"b": [-2, 2], "a": [-2, 2]},
        objectives={"gain": "MAXIMIZE"},
        constraints={"load": ["LESS_THAN", 1]},
        constants={"mode": 1.0},
    )


def exact(point):
    a, b = point["a"], point["b"]
    return {"gain": -((a - 2) ** 2) - (b - 1) ** 2, "load": a * a + b * b}


def noisy(point):
    """The noise follows from the suggestion, whichever process measures it."""
    keys = np.array([point["a"], point["b"], point.get("_id", 0)], dtype=float)
    random = np.random.default_rng(keys.view(np.uint64))
    return {name: value + random.normal(0, NOISE) for name, value in exact(point).items()}


def generator(function=exact, **settings):
    noise = {"std": {"gain": NOISE, "load": NOISE}} if function is noisy else None
    return SafeGenerator(vocs(), {"a": 0.2, "b": -0.3}, noise=noise, **settings)


def assert_safe_and_good(points):
    truth = exact(points)
    assert truth["load"].max() <= 1
    assert truth["gain"].max() > BEST - 0.02
