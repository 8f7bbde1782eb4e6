from typing import ClassVar

import pandas as pd
import pytest
import yaml
from plant import assert_safe_and_good, exact, vocs
from xopt.generators import get_generator_defaults

from szoqq.gest import SafeGenerator

pytestmark = pytest.mark.filterwarnings("ignore:szoqq has ended", "error:szoqq('s| cannot)")


@pytest.fixture(scope="module", autouse=True)
def settings_of_its_own(tmp_path_factory):
    """Badger reads its settings on import, and by default they are the user's."""
    from badger.settings import init_settings

    folder = tmp_path_factory.mktemp("badger")
    (folder / "config.yaml").write_text(yaml.dump({"BADGER_PLUGIN_ROOT": str(folder)}))
    init_settings(str(folder / "config.yaml"))


def machine():
    from badger.environment import Environment

    class Disc(Environment):
        name = "disc"
        variables: ClassVar = {"a": [-2, 2], "b": [-2, 2]}
        observables: ClassVar = ["gain", "load"]
        now: dict[str, float] = {}  # noqa: RUF012

        def get_variables(self, variable_names):
            return {name: self.now[name] for name in variable_names}

        def set_variables(self, variable_inputs):
            assert variable_inputs.keys() == {"a", "b"}
            self.now = variable_inputs

        def get_observables(self, observable_names):
            return exact(self.now)

    return Disc()


def run(routine, samples, dump):
    from badger.core import run_routine
    from badger.errors import BadgerRunTerminated

    def status():
        return 2 if routine.n_data >= samples else 0

    with pytest.raises(BadgerRunTerminated):
        run_routine(routine, status, lambda _: None, None, None, lambda: str(dump), verbose=0)


def test_a_routine_runs_and_goes_on_from_its_yaml(tmp_path):
    from badger.routine import Routine

    problem = vocs()
    problem.constants = {}
    routine = Routine(
        name="disc",
        environment=machine(),
        generator={"name": SafeGenerator.name, **get_generator_defaults("szoqq")},
        vocs=problem,
        initial_points=pd.DataFrame([{"a": 0.2, "b": -0.3}]),
    )
    run(routine, 15, tmp_path / "dump.yaml")
    saved = yaml.safe_load(routine.yaml())
    routine = Routine(**saved | {"environment": machine(), "initial_points": pd.DataFrame()})
    run(routine, 80, tmp_path / "dump.yaml")
    assert_safe_and_good(routine.data)
    assert routine.generator.finish().status == "converged"
