"""Default fits, which stop by themselves, beside the study's on the same series.

python -m tests.benchmarks.stopping [replications]
"""

import itertools
import sys
import warnings

import pandas as pd

import pymc_cylihmm as cy
from tests.benchmarks.scoring import score_fit
from tests.benchmarks.study import DESIGNS, study_series
from tests.benchmarks.study_page import DESIGN, read


def score(key, replication):
    truth, data, states = study_series(key, replication)
    idata = cy.fit(
        data, max_states=12, until="states", random_seed=replication, cores=1, progressbar=False
    )
    row = pd.Series(score_fit(idata, truth, states))
    scores = row[["selected", "ari"]].to_dict() | {"coverage": row.filter(like="covered").mean()}
    run = {name: idata.posterior.attrs[name] for name in ("stopped", "total_sweeps")}
    return dict(zip(DESIGN, key, strict=True)) | {"replication": replication} | scores | run


def main(replications=10):
    warnings.simplefilter("ignore")
    study, rows = read("replications").query("configuration == 'default'"), []
    study = study.assign(replication=study.groupby(DESIGN).cumcount())  # they are in order
    for replication, key in itertools.product(range(int(replications)), DESIGNS):
        rows.append(score(key, replication))
        if key == DESIGNS[-1]:
            report(pd.DataFrame(rows).merge(study, on=[*DESIGN, "replication"]))


def report(both):
    """The columns of the default fits end in x, and the study's in y."""
    gap = both["coverage_x"] - both["coverage_y"]
    print(
        f"{len(both)} series, {both['stopped'].value_counts().to_dict()},",
        f"sweeps {both['total_sweeps'].quantile([0, 0.5, 1]).tolist()};",
        f"the same K in {sum(both['selected_x'] == both['selected_y'])},",
        f"the true K in {[int(sum(both[f'selected_{x}'] == both['K'])) for x in 'xy']};",
        f"coverage {both[['coverage_x', 'coverage_y']].mean().round(3).tolist()},",
        f"difference {gap.mean():.4f} +- {gap.sem():.4f};",
        f"ARI {both[['ari_x', 'ari_y']].mean().round(3).tolist()}",
        flush=True,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
