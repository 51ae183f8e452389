"""Find the rows of exports/ that are about one customer, and write them with a cluster_id to matched.csv."""

import pandas as pd
import splink.comparison_library as comparisons
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

systems = ("billing", "crm", "web")
rows = pd.concat(pd.read_csv(f"exports/{name}.csv", dtype=str).assign(system=name) for name in systems)
rows = rows.assign(unique_id=range(1, len(rows) + 1))

# Splink compares a lower-case copy, so that the rows stay as their systems wrote them.
lowered = rows.assign(**{name: rows[name].str.lower() for name in ("name", "street", "email")})

# The m probabilities say how often two rows of one customer agree exactly, nearly (for names) and not at all.
# Splink can estimate them, but not from as few rows as these.
settings = SettingsCreator(
    link_type="dedupe_only",
    blocking_rules_to_generate_predictions=[block_on("name"), block_on("street"), block_on("email")],
    comparisons=[
        comparisons.JaroWinklerAtThresholds("name", 0.9).configure(m_probabilities=[0.75, 0.2, 0.05]),
        comparisons.ExactMatch("street").configure(m_probabilities=[0.7, 0.3]),
        comparisons.ExactMatch("email").configure(m_probabilities=[0.9, 0.1]),
    ],
)
linker = Linker(DuckDBAPI().register(lowered), settings, log_level="ERROR")
linker.training.estimate_probability_two_random_records_match([block_on("email")], recall=0.7)
linker.training.estimate_u_using_random_sampling(seed=1)
clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(linker.inference.predict(), 0.5)

matched = rows.merge(clusters.as_pandas_dataframe()[["unique_id", "cluster_id"]], on="unique_id")
matched.drop(columns=["id", "unique_id"]).to_csv("matched.csv", index=False)
print(f"{len(matched)} rows are about {matched['cluster_id'].nunique()} customers")
