"""A heated reactor as a program that szoqq drives: `szoqq run examples/rig/rig.toml`.

To drive a real rig, replace the class Reactor and keep the rest.
"""

import json
import math
import sys


class Reactor:
    """Stands in for the hardware."""

    def measure(self, heater_kw: float, flow_l_min: float) -> tuple[float, float, float]:
        """Returns the product in mol/min, the temperature in °C and the pressure in bar."""
        if flow_l_min <= 0:
            raise ValueError("there is no flow")
        temperature = 20 + 60 * heater_kw / (1 + flow_l_min)
        rate = 0.5 * math.exp((temperature - 50) / 25)
        product = flow_l_min * (1 - math.exp(-rate / flow_l_min))
        return product, temperature, 1 + 0.5 * flow_l_min**2

    def park(self) -> None:
        print("heater off", file=sys.stderr)


def main() -> None:
    reactor = Reactor()
    # Any line that does not start with `{` goes to the run's log.
    print("reactor ready")
    try:
        for line in sys.stdin:
            try:
                product, temperature, pressure = reactor.measure(*json.loads(line)["x"])
            except ValueError as error:
                print(json.dumps({"error": str(error)}), flush=True)
                continue
            reply = {"product": product, "temperature": temperature, "pressure": pressure}
            print(json.dumps(reply), flush=True)
    finally:
        # This also runs after a time-out or Ctrl-C.
        reactor.park()


if __name__ == "__main__":
    main()
