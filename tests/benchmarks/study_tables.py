"""Reduce the study's scores to the small files that its notebook reads."""

import pandas as pd

from tests.benchmarks.scoring import PARAMETERS
from tests.designs import design

KEYS = ["configuration", "stay", "K", "T"]


def overview(scores):
    """Medians, and the share of runs that select the true K."""
    groups = scores.assign(right=scores["selected"] == scores["K"]).groupby(KEYS)
    medians = groups[["ari", "geweke", "act"]].median()
    return medians.assign(true_k=groups["right"].mean()).round(3)


def write_results(scores, folder):
    folder.mkdir(parents=True, exist_ok=True)
    scores = scores.sort_values([*KEYS, "replication"])
    scores = scores.assign(coverage=scores.filter(like="covered").mean(axis=1))
    columns = [*KEYS, "selected", "regimes", "visited", "ari", "limit", "geweke", "act", "coverage"]
    scores[columns].round(3).to_csv(folder / "replications.csv", index=False)

    rows = []
    for key, runs in scores[scores["selected"] == scores["K"]].groupby(KEYS):
        labels = dict(zip(KEYS, key, strict=True))
        for name in PARAMETERS:
            for state, value in enumerate(getattr(design(int(labels["K"])), name), start=1):
                parameter = f"{name} {state}"
                found = runs.reindex(
                    columns=[f"{parameter} {x}" for x in ("median", "sd", "covered")]
                )
                median, sd, covered = (found[column].dropna() for column in found)
                rows.append(
                    labels
                    | {"parameter": parameter, "true": value, "runs": len(median)}
                    | {"median": median.median(), "sd": sd.median(), "coverage": covered.mean()}
                )
    pd.DataFrame(rows).round(3).to_csv(folder / "parameters.csv", index=False)
