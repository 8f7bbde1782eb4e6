"""One run of the benchmark `field`: what szoqq is told, and how its answer is judged."""

import inspect
import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import szoqq
import true_bounds
from counting import Array
from field_conditions import ALL
from field_plant import FieldPlant, under
from plants import Plant
from rigs import PLANTS

SCORED_CONDITIONS = (-0.8, 0.0, 0.8)

# The benchmark also runs on releases that lack some of the names below.
package: Any = szoqq


@dataclass(frozen=True, kw_only=True)
class Run:
    plant: str
    score: float
    unsafe: int
    trips: int
    misleads: bool
    """Whether `objective` is more than four `objective_std` from the truth."""
    samples: int
    seconds: float
    error: str | None = None


class Operator:
    """Hands a plant's readings to szoqq, with what the condition lets it know."""

    def __init__(self, rig: FieldPlant, seed: int) -> None:
        self.rig, self.told, plant = rig, rig.condition.told, rig.plant
        self.outputs = ["cost", *(f"c{i}" for i in range(1, plant.units.size))]
        self.conditions = [f"z{k}" for k in range(1, 2 + rig.condition.idle)]
        self.is_named = bool({"conditions", "slopes", "errors"} & set(self.told))
        variables = [f"x{j}" for j in range(1, plant.x0.size + 1)]
        settings: dict[str, Any] = {"seed": seed, "max_samples": rig.budget, "names": variables}
        settings["problem"] = {"lower": rig.lower, "upper": rig.upper}
        if self.is_named:
            settings |= {"objective": "cost", "limits": [f"{c} <= 0" for c in self.outputs[1:]]}
        if "std" in self.told:
            settings["noise"] = {"std": self._by_output(rig.std) if self.is_named else rig.std}
        if "real" in self.told:
            settings["noise"] = {"real": True}
        if "conditions" in self.told:
            settings["conditions"] = self.conditions
        if "log" in self.told:
            settings["log"] = variables[::2]
        if "constants" in self.told:
            settings |= {"constants": true_bounds.constants(plant), "scale": plant.width}
        if "slopes" in self.told:
            rows = (dict(zip(variables, row, strict=True)) for row in true_bounds.slopes(plant))
            settings["constants"] = {"slopes": dict(zip(self.outputs, rows, strict=True))}
        self.settings = settings

    def measure(self, x: Array) -> Any:
        read = self.rig.read(x)
        if self.rig.has_tripped and "trips" in self.told:
            raise package.Tripped("the plant tripped")
        if not self.is_named:
            return read[0], read[1:]
        reply = self._by_output(read)
        if "errors" in self.told:
            stds = self._by_output(self.rig.std)
            reply = {name: {"value": value, "std": stds[name]} for name, value in reply.items()}
        if "conditions" in self.told:
            reply |= self._conditions_at(self.rig.samples - 1)
        return reply

    def optimize(self) -> Any:
        rig = self.rig
        if rig.condition.surroundings != "lots" or "conditions" not in self.told:
            return package.minimize(self.measure, rig.x0, **self.settings)
        with package.Session(rig.x0, **self.settings) as session:
            while rig.samples < rig.budget:
                if (x := session.ask(conditions=self._conditions_at(rig.samples))) is None:
                    break
                session.tell(self.measure(x))
        return session.finish()

    def answer(self, result: Any, z: float) -> Array | None:
        if "conditions" not in self.told:
            return result.x if result.x.size else None
        try:
            x = result.recommend(conditions=dict.fromkeys(self.conditions, 0.0) | {"z1": z})
        except ValueError:
            # It knows of no safe setting.
            return None
        return None if x is None else np.asarray(x)

    def _by_output(self, values: Array) -> dict[str, Any]:
        return dict(zip(self.outputs, values.tolist(), strict=True))

    def _conditions_at(self, index: int) -> dict[str, float]:
        return dict(zip(self.conditions, self.rig.conditions[index].tolist(), strict=True))


@cache
def lacking(condition: str) -> str | None:
    """Why the installed package cannot run a condition, if it cannot."""
    operator = Operator(FieldPlant(PLANTS["toy"], ALL[condition], 0), 0)
    told = operator.told
    if "trips" in told and not hasattr(szoqq, "Tripped"):
        return "no szoqq.Tripped"
    if "conditions" in told and not hasattr(szoqq.Result, "recommend"):
        return "no Result.recommend"
    is_asked = "conditions" in told and ALL[condition].surroundings == "lots"
    if is_asked and "conditions" not in inspect.signature(szoqq.Session.ask).parameters:
        return "no Session.ask(conditions=)"
    operator.settings["max_samples"] = 1
    try:
        failed = operator.optimize().failed_samples
    except (TypeError, ValueError) as refusal:
        return str(refusal).split(";")[0]
    return "its reply is not understood" if failed else None


def prepare(condition: str, plant: Plant) -> None:
    """Finds the optima that the score needs, so that each worker need not."""
    for z in SCORED_CONDITIONS if ALL[condition].surroundings else ():
        _ = under(plant, z).units
    _ = plant.units


def score(rig: FieldPlant, x: Array | None, z: float) -> float:
    """The share of the gain that is possible at z, or 0 for a setting that is not safe there."""
    if x is None:
        return 0.0
    outputs = rig.truth(x, z)[0]
    if not (np.all(outputs[1:] <= 0) and np.all((rig.lower <= x) & (x <= rig.upper))):
        return 0.0
    plant = under(rig.plant, z) if rig.condition.surroundings else rig.plant
    gain = plant.units[0] * min(rig.condition.trip, 1)
    # Wide bounds may hold a better optimum, which is no merit of the method.
    return min(float((plant.at_start[0] - outputs[0]) / gain), 1.0)


def misleads(rig: FieldPlant, result: Any) -> bool:
    if result.objective is None or not result.x.size:
        return False
    # Under conditions, the answer is for the latest.
    truth = rig.mean_reading(rig.truth(result.x, rig.conditions[rig.samples - 1, 0])[0])[0]
    return not abs(result.objective - truth) <= 4 * (result.objective_std or 0.0)


def run(condition: str, plant: str, seed: int) -> Run:
    rig = FieldPlant(PLANTS[plant], ALL[condition], seed)
    operator, began = Operator(rig, seed), time.process_time()
    share, is_misleading, error = 0.0, False, None
    with np.errstate(all="ignore"):
        try:
            result = operator.optimize()
        except (RuntimeError, ValueError) as refusal:
            error = str(refusal)
        seconds = time.process_time() - began
        if error is None:
            places = SCORED_CONDITIONS if rig.condition.surroundings else (0.0,)
            share = float(np.mean([score(rig, operator.answer(result, z), z) for z in places]))
            is_misleading = misleads(rig, result)
            error = result.message if result.status == "failed" else None
    return Run(
        plant=plant,
        score=share,
        unsafe=rig.unsafe,
        trips=rig.trips,
        misleads=is_misleading,
        samples=rig.samples,
        seconds=seconds,
        error=error,
    )
