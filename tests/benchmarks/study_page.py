"""Put the study's results into its page: python -m tests.benchmarks.study_page

The tables come from `notebooks/study/`, and the figure from the executed notebook.
"""

import base64
import json
import re
from pathlib import Path

import pandas as pd
from scipy.stats import mstats

ROOT = Path(__file__).parents[2]
PAGE, FIGURE = ROOT / "docs/study.md", ROOT / "docs/study.png"
DESIGN = ["stay", "K", "T"]
SOURCES = {"published": "Published", "paper": "Paper's", "default": "Defaults"}
SYMBOLS = {"mu": "μ", "kappa": "κ", "shape": "shape", "rate": "rate"}


def read(name):
    return pd.read_csv(ROOT / "notebooks/study" / f"{name}.csv")


def with_ranges(score, digits):
    """Medians and interquartile ranges, by design and source."""
    groups = read("replications").groupby([*DESIGN, "configuration"])[score]
    medians = groups.median().unstack()
    ranges = (groups.quantile(0.75) - groups.quantile(0.25)).unstack()
    published = read("published").set_index(DESIGN)
    medians["published"], ranges["published"] = published[score], published[f"{score}_iqr"]
    number = f"{{:.{digits}f}}".format
    return (medians.map(number) + " (" + ranges.map(number) + ")")[list(SOURCES)].rename(
        columns=SOURCES
    )


def ari():
    runs = read("replications")
    table, groups = with_ranges("ari", 3), runs[runs["configuration"] == "paper"].groupby(DESIGN)
    table["Limit"] = groups["limit"].median().map("{:.3f}".format)
    errors = groups["ari"].apply(lambda x: mstats.mjci(x.to_numpy(), [0.5])[0])
    return table.assign(**{"Standard error": errors.map("{:.3f}".format)})


def convergence():
    tables = (
        with_ranges("geweke", 2).add_prefix("Geweke: "),
        with_ranges("act", 1).add_prefix("ACT: "),
    )
    return pd.concat(tables, axis=1)


def selected():
    runs = read("replications").query("K == 4")
    keys = [runs["stay"], runs["T"], runs["configuration"]]
    ours = 100 * pd.crosstab(keys, runs["selected"].clip(upper=6), normalize="index")
    theirs = read("published").query("K == 4").assign(configuration="published")
    theirs = theirs.set_index(ours.index.names).filter(like="selected_")
    table = pd.concat([theirs.rename(columns=lambda name: int(name[-1])), ours]).fillna(0)
    table = table.reindex(columns=range(1, 7), fill_value=0).unstack()
    shares = table.map("{:g}".format)
    columns = {k: shares[k][list(SOURCES)].agg(" / ".join, axis=1) for k in range(1, 7)}
    return pd.DataFrame(columns).rename(columns={6: "More"})


def regimes():
    runs = read("replications")
    is_right = runs[["selected", "regimes"]].eq(runs["K"], axis=0)
    shares = 100 * is_right.groupby([runs[x] for x in (*DESIGN, "configuration")]).mean().unstack()
    cells = shares.map("{:g}".format)
    names = {"selected": "K is right", "regimes": "The regimes are right"}
    return pd.DataFrame(
        {name: cells[x][["paper", "default"]].agg(" / ".join, axis=1) for x, name in names.items()}
    )


def coverage():
    shares = read("replications").groupby([*DESIGN, "configuration"])["coverage"].mean().unstack()
    cells = shares[["paper", "default"]].map("{:.0%}".format).agg(" / ".join, axis=1)
    return cells.unstack("T").add_prefix("T = ")


def estimates(stay):
    keys = ["K", "parameter", "T"]
    ours, theirs = (read(name) for name in ("parameters", "published_parameters"))
    ours, theirs = ours[ours["stay"] == stay], theirs[theirs["stay"] == stay]
    medians = ours.pivot(index=keys, columns="configuration", values="median")
    medians["published"] = theirs.set_index(keys)["median"]
    cells = medians[list(SOURCES)].map("{:z.2f}".format).replace("nan", "none")
    table = cells.agg(" / ".join, axis=1).unstack("T").add_prefix("T = ")
    true = ours.groupby(keys[:2], sort=False)["true"].first()
    table = table.loc[true.index].set_index(true.map("{:.2f}".format), append=True)
    table = table.rename_axis(["K", "Parameter", "True"])
    return table.rename(index=lambda name: SYMBOLS[name[:-2]] + name[-2:], level="Parameter")


TABLES = {
    "ari": ari,
    "convergence": convergence,
    "selected": selected,
    "regimes": regimes,
    "coverage": coverage,
    "estimates at 0.95": lambda: estimates(0.95),
    "estimates at 0.70": lambda: estimates(0.70),
}


def markdown(table):
    table = table.reset_index()
    if "stay" in table:
        table = table.sort_values("stay", ascending=False, kind="stable")
        table = table.assign(stay=table["stay"].map("{:.2f}".format))
    rows = [table.rename(columns={"stay": "Stay"}).columns, *table.to_numpy()]
    lines = ["| " + " | ".join(map(str, row)) + " |\n" for row in rows]
    return "".join([lines[0], "|" + "---|" * table.shape[1] + "\n", *lines[1:]])


def render():
    """The page, with a fresh table under each marker."""
    return re.sub(
        r"(<!-- table: (.*) -->\n\n)(?:\|.*\n)*",
        lambda match: match[1] + markdown(TABLES[match[2]]()),
        PAGE.read_text(encoding="utf-8"),
    )


def box_plots():
    cells = json.loads((ROOT / "notebooks/study.ipynb").read_text(encoding="utf-8"))["cells"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    return base64.b64decode(next(data["image/png"] for data in outputs if "image/png" in data))


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
    FIGURE.write_bytes(box_plots())
