"""statsforecast's methods for intermittent demand, in its own environment. `intermittent.py` runs this.

PEER_PYTHON benchmarks/intermittent_peer.py < HISTORIES.json > FORECASTS.json
"""

import json
import sys

import numpy as np
from statsforecast.models import ADIDA, IMAPA, TSB, CrostonClassic, CrostonSBA

MODELS = {
    "Croston": CrostonClassic(),
    "SBA": CrostonSBA(),
    "TSB (0.1)": TSB(0.1, 0.1),
    "TSB (0.2)": TSB(0.2, 0.2),
    "ADIDA": ADIDA(),
    "IMAPA": IMAPA(),
}

if __name__ == "__main__":
    histories = np.array(json.load(sys.stdin), dtype=float)
    made = {
        name: [float(model.forecast(y, 1)["mean"][0]) for y in histories] for name, model in MODELS.items()
    }
    json.dump(made, sys.stdout)
