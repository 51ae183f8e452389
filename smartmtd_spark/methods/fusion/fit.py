"""From records to a fused result: make claims on cells, fit them, and compose the tables."""

import time
from dataclasses import asdict
from typing import Any

from smartmtd_spark.base import progress
from smartmtd_spark.base.tables import Table
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.engines.choice import load_records
from smartmtd_spark.evaluation import cell_gold
from smartmtd_spark.evaluation.cell_gold import LoadedGold
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.fusion import cell_model, known_cells, output
from smartmtd_spark.methods.fusion.settings import MODEL
from smartmtd_spark.methods.rounds import iterate
from smartmtd_spark.methods.versions import versions
from smartmtd_spark.reading.shapes.reshape import as_records
from smartmtd_spark.result_data import manifest
from smartmtd_spark.result_data.data import ResultData


def fit(records: Table, settings: CellSettings, method: CalibratedSettings, known: LoadedGold | None) -> ResultData:
    """Fuse some records."""
    began, records = time.perf_counter(), as_records(records, settings)
    with progress.run() as current, load_records(records, settings, method) as (workspace, parsed):
        engine, spark, found = workspace.engine, workspace.spark, parsed.found
        with progress.stage("preparing", spark):
            matched, known_count, true_values = None, 0, known_cells.TRUE_VALUES.empty_table()
            if known:
                given = cell_gold.by_cell(known, found.fields)
                matched, known_count, true_values = known_cells.match(given, engine, parsed)
            solver = cell_model.make_solver(engine, parsed, method.detect_copying, matched)
        history, converged, checkpoints = iterate(method, workspace, solver)
        with progress.stage("deciding", spark):
            model, learnt_from, learning = cell_model.learn_from_cells(solver.model, found)
            decided, ratings, dissenting = cell_model.decide_cells(model, found)
            copying, fitted = model.describe_copying()
            del solver, model  # the tables need their memory
            made = output.make_tables(engine, parsed, decided, true_values, settings)
        if checkpoints:
            checkpoints.finish()
        run = {
            manifest.FUSED: manifest.FUSED_VERSION,
            "method": "fuse",
            "settings": asdict(settings) | {name: getattr(method, name) for name in sorted(MODEL)},
            "keys": found.keys.names,
            "fields": [field.as_dict() for field in made.fields],
            "engine": {"name": engine.name, "reason": workspace.reason},
            "versions": versions(spark, engine.name),
            "rows": found.rows,
            "counts": {
                "sources": found.cells["source"].nunique(),
                "claims": engine.sizes.claims,
                "cells": engine.sizes.objects,
                "shared_records": found.shared_records,
                "records": found.records,
            },
            **_account(found),
            "decisions": made.decisions,
            "dissent": dissenting,
            "history": history,
            "converged": converged,
            "model": ({"known": {"cells": known_count, "learnt_from": learnt_from}} if matched else {})
            | ({"learning": learning} if learning else {})
            | fitted,
            "seconds": time.perf_counter() - began,
            "stages": dict(current.seconds),
        }
        stored = made.tables | {"sources": output.sources(ratings, found), "copying": copying}
        return ResultData(stored, run, spark, workspace.retain(stored.values()))


def _account(found: CellClaims) -> dict[str, Any]:
    by_field = found.cells.drop(columns="source").groupby("field").sum()
    return {
        "cells": {name: {what: int(count) for what, count in row.items()} for name, row in by_field.iterrows()},
        "first_sources": list(found.cells["source"].unique()[:5]),
        "rows_are_sources": found.rows_are_sources,
        "mixed_units": found.mixed_units,
        "off_scale": {name: sources[:100] for name, sources in found.off_scale.items()},
    }
