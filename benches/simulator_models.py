"""Models in three stochastic simulators from PyPI. No default of szoqq is tuned on them.

Each run gives a cost and then the limited outputs, all above 0. No noise is added to them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import ciw
import EoN
import networkx
import numpy as np
import rebop
from numpy.random import Generator

from counting import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulator:
    name: str
    run: Callable[[Array, Generator], Array]
    x0: list[float]
    lower: list[float]
    upper: list[float]
    limits: list[float]
    """The most that each output after the cost may be, on average."""
    runs: int
    """How many its truth is fitted to."""


def workshop(x: Array, random: Generator) -> Array:
    """Ciw: two machines in a row, by the intake and their speeds. Haste sends parts back.

    The cost of a finished part in a shift, and the mean number of parts in the shop.
    """
    intake, *speeds = x
    shift, rework = 150.0, 0.04 * speeds[1] ** 2
    ciw.seed(int(random.integers(2**32)))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Gamma(16, 1 / (16 * intake)), None],
        service_distributions=[ciw.dists.Gamma(4, 1 / (4 * speed)) for speed in speeds],
        routing=[[0.0, 1.0], [float(rework), 0.0]],
        number_of_servers=[1, 1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(shift)
    records = simulation.get_all_records()
    finished = sum(record.destination == -1 for record in records)
    held = sum(record.exit_date - record.arrival_date for record in records) / shift
    return np.array([(4 + 0.6 * speeds[0] ** 2 + 0.4 * speeds[1] ** 2) * shift / finished, held])


def pathway(x: Array, random: Generator) -> Array:
    """rebop: S → I → P in a cell, by the feed, how fast each enzyme is made, and the dilution.

    The cost of a molecule of P, and the mean counts of the toxic I and of the unused S.
    """
    feed, first, second, dilution = map(float, x)
    hours, cell = 60.0, rebop.Gillespie()
    for rate, reactants, products in [
        (feed, [], ["S"]),
        (first, [], ["E"]),
        (second, [], ["F"]),
        (0.02, ["S", "E"], ["I", "E"]),
        (0.012, ["I", "F"], ["P", "F"]),
        *((0.5 + dilution, [enzyme], []) for enzyme in "EF"),
        *((dilution, [metabolite], []) for metabolite in "SI"),
    ]:
        cell.add_reaction(rate, reactants, products)
    counts = cell.run({"E": 40, "F": 40}, tmax=hours, nb_steps=60, rng=random)
    spent = hours * (60 + 0.3 * feed + 0.5 * (first + second) + 4 / dilution)
    made, toxic, unused = (counts[species].values for species in "PIS")
    return np.array([spent / made[-1], toxic.mean(), unused.mean()])


@cache
def _town() -> Any:
    return networkx.fast_gnp_random_graph(1000, 0.008, seed=0)


def epidemic(x: Array, random: Generator) -> Array:
    """EoN: an outbreak among 1,000 people, by the share of contacts kept and the rate of isolation.

    The cost of the measures and the cases, and the most who are ill at once.
    """
    contacts, isolation = x
    _, _, ill, recovered = EoN.fast_SIR(
        _town(), 0.4 * contacts, 0.5 + isolation, rho=0.05, rng=random
    )
    cost = 3 * (1 - contacts) ** 2 + 0.5 * isolation**2 + 0.6 * recovered[-1] / 1000
    return np.array([cost, ill.max()])


SIMULATORS = [
    Simulator(
        name="epidemic",
        run=epidemic,
        x0=[0.5, 0.9],
        lower=[0.2, 0.0],
        upper=[1.0, 1.5],
        limits=[200],
        runs=1500,
    ),
    Simulator(
        name="workshop",
        run=workshop,
        x0=[0.7, 2.1, 2.0],
        lower=[0.5, 1.4, 1.4],
        upper=[1.3, 2.4, 2.4],
        limits=[1.8],
        runs=1500,
    ),
    Simulator(
        name="pathway",
        run=pathway,
        x0=[60, 60, 100, 0.3],
        lower=[30, 20, 30, 0.05],
        upper=[200, 120, 150, 0.6],
        limits=[50, 55],
        runs=4000,
    ),
]
