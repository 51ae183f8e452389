"""From raw duplicates to golden records: Splink clusters the rows, and `fuse` makes one record of each cluster."""

from pathlib import Path

import pandas as pd
import splink.comparison_library as comparisons
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

from smartmtd_spark import fuse

customers = pd.read_csv(Path(__file__).with_name("customers.csv"))

# Splink learns how much agreement in each column says about two rows being one person.
settings = SettingsCreator(
    link_type="dedupe_only",
    blocking_rules_to_generate_predictions=[block_on("name"), block_on("born"), block_on("email")],
    comparisons=[
        comparisons.JaroWinklerAtThresholds("name", 0.9),
        comparisons.DamerauLevenshteinAtThresholds("born", 1),
        comparisons.DamerauLevenshteinAtThresholds("city", 1),
        comparisons.ExactMatch("email"),
    ],
)
linker = Linker(DuckDBAPI().register(customers), settings, log_level="ERROR")
linker.training.estimate_probability_two_random_records_match([block_on("email")], recall=0.7)
linker.training.estimate_u_using_random_sampling(seed=1)
for column in ("email", "born"):
    linker.training.estimate_parameters_using_expectation_maximisation(block_on(column))
clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(linker.inference.predict(), 0.9)

# The clusters have the input's columns and a cluster_id, which is the key. With no source, each row has one vote.
fields = {"name": "text", "born": "date", "city": "text", "email": "text"}
result = fuse(clusters.as_pandas_dataframe(), fields, object_column="cluster_id")
print(result.records.to_string(index=False))
