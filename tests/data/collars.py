"""Simulated raw exports."""

import numpy as np
import pandas as pd

from tests.designs import simulated

START = pd.Timestamp("2024-03-01")


def minutes(values):
    return START + pd.to_timedelta(np.round(np.multiply(values, 60)).astype(int), "s")


def activity_minutes(rng, length=2000):
    """A collar that fixes every 2 minutes while the animal is active, and at whim otherwise."""
    return np.where(rng.random(length) < 0.58, 2, rng.integers(1, 61, length)).cumsum()


def movebank_export(seed=0, length=300):
    """Three animals that change state by the hour. The last is fixed every half hour.

    The fixes are a little late; some fail, some are tried again, and some are flagged outliers.
    `truth` is the state of the hour that starts at a row.
    """
    rng, animals = np.random.default_rng(seed), []
    for number, name in enumerate(["Ada", "Bo", "Cy"]):
        walk, states = simulated(
            2, length, seed=seed + number, mu=[np.pi, 0], kappa=[0.5, 6], rate=[80, 4]
        )
        path = np.r_[0, (walk.magnitude * np.exp(1j * walk.angle.cumsum())).cumsum()[:-1]]
        hour = np.arange(length, dtype=float)
        extra = hour[:-1] + 0.5 if name == "Cy" else rng.choice(hour[:-1], 8, False) + 0.4
        place = np.r_[path, np.interp(extra, hour, path)]
        frame = pd.DataFrame({"hour": np.r_[hour, extra], "truth": np.r_[states, -1 + 0 * extra]})
        frame["visible"] = (rng.random(len(frame)) > 0.01) | (frame["hour"] == 0)
        place = place + 300 * ~frame["visible"].to_numpy()
        place[rng.random(len(frame)) < 0.05] = complex(np.nan, np.nan)
        frame["timestamp"] = minutes(
            60 * frame["hour"] + 7 * number + rng.uniform(0, 3, len(frame))
        )
        frame["location-long"] = (11.3 + number / 10 + place.real / 77.3).round(7)
        frame["location-lat"] = (46.1 + place.imag / 111.2).round(7)
        animals.append(frame.assign(**{"individual-local-identifier": name}))
    table = pd.concat(animals).sort_values("timestamp", ignore_index=True).drop(columns="hour")
    table["visible"] = table["visible"].map({True: "true", False: "false"})
    return table.rename_axis("event-id").reset_index()


MOVEBANK = {
    "x": "location-long",
    "y": "location-lat",
    "time": "timestamp",
    "track": "individual-local-identifier",
}
