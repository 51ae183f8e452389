"""From records to a fused result: make claims on cells, fit them, and compose the tables."""

import time
import uuid
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from smartmtd_spark.base import batches, progress, sharing, tables, thresholds
from smartmtd_spark.base.scratch import Scratch, checkpoint_folder
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.claims.cells import on_driver, on_spark
from smartmtd_spark.claims.cells.cell_claims import CellClaims
from smartmtd_spark.claims.cells.layout import Layout
from smartmtd_spark.claims.cells.settings import CellSettings
from smartmtd_spark.engines.choice import Requirements, load
from smartmtd_spark.engines.memory_budget import MemoryBudget
from smartmtd_spark.errors import DriverTooSmallError
from smartmtd_spark.evaluation import cell_gold
from smartmtd_spark.evaluation.cell_gold import LoadedGold
from smartmtd_spark.methods.calibrated.settings import CalibratedSettings
from smartmtd_spark.methods.fusion import cell_model, dissent, known_cells, output
from smartmtd_spark.methods.fusion.deciding import DECIDED
from smartmtd_spark.methods.fusion.settings import MODEL
from smartmtd_spark.methods.rounds import iterate
from smartmtd_spark.methods.versions import versions
from smartmtd_spark.reading.shapes.reshape import as_records
from smartmtd_spark.result_data import manifest, schema
from smartmtd_spark.result_data.data import ResultData


def fit(records: Table, settings: CellSettings, method: CalibratedSettings, known: LoadedGold | None) -> ResultData:
    """Fuse some records. Small ones are first collected from Spark, where each step takes longer than all do here."""
    records = as_records(records, settings)
    if isinstance(records, pd.DataFrame):
        return _fit(records, settings, method, known, None)
    spark = records.sparkSession
    with suppress(DriverTooSmallError):
        may_collect = method.engine in ("auto", "driver") and not method.checkpoint_dir  # only Spark may reach that
        if may_collect and (local := _collected(records, settings, method)) is not None:
            return replace(_fit(local, settings, method, known, None), spark=spark)
    sharing.check_destination(spark, lambda: records.count() * len(records.columns))
    scratch = Scratch(spark, checkpoint_folder(method.checkpoint_dir, spark), f"smartmtd-{uuid.uuid4().hex[:16]}")
    with ExitStack() as failing:
        failing.callback(scratch.release)
        result = _fit(records, settings, method, known, scratch)
        failing.pop_all()
    return replace(result, spark=spark, on_release=scratch.release)


def _collected(records: DataFrame, settings: CellSettings, method: CalibratedSettings) -> pd.DataFrame | None:
    """Collect the columns that are read, or give None if they are too large."""
    places = Layout.of(records.columns, settings).places
    narrow: DataFrame = tables.select_by_position(records, places)
    text = F.octet_length(F.concat_ws("", *(F.col(name).cast("string") for name in narrow.columns)))
    rows, size = narrow.agg(F.count("*"), F.sum(text)).collect()[0]
    if not 0 < rows * len(places) <= thresholds.FUSED_ON_DRIVER_CELLS:
        return None
    MemoryBudget(method.driver_limit).check_collecting(records.sparkSession, rows * len(places), size)
    return tables.arrow_backed(tables.collect(narrow)).set_axis([records.columns[n] for n in places], axis=1)


def _fit(
    records: Table,
    settings: CellSettings,
    method: CalibratedSettings,
    known: LoadedGold | None,
    scratch: Scratch | None,
) -> ResultData:
    began, spark = time.perf_counter(), scratch.spark if scratch else None
    persist: Any = scratch.persist if scratch else lambda table: table
    with progress.run() as current:
        with progress.stage("parsing", spark):
            if scratch:
                found = on_spark.parse_records(records, settings, scratch)
            else:
                found = on_driver.parse_records(records, settings, in_arrow=True)
            fields = found.fields
            given = cell_gold.by_cell(known, fields) if known else None
            claims = persist(batches.map_batches(found.claims, partial(output.on_cells, fields=fields)))
        needs = Requirements(pairs=["answer_pairs"] if any(field.within for field in fields) else [])
        with load(tables.arrow_backed(claims) if isinstance(claims, pa.Table) else claims, method, needs) as workspace:
            engine = workspace.engine
            with progress.stage("preparing", spark):
                matched, known_count, true_values = None, 0, None
                if given:
                    matched, known_count, true_values = known_cells.match(given, engine, found.objects, fields)
                solver = cell_model.make_solver(engine, found, method.detect_copying, matched)
            history, converged, checkpoints = iterate(method, workspace, solver)
            with progress.stage("deciding", spark):
                model, learnt_from, learning = cell_model.learn_from_cells(solver.model, found)
                decided, ratings = cell_model.decide_cells(model, found)
                rows = persist(
                    output.composed(engine.named(decided, DECIDED), true_values, claims, found, engine.sizes.claims)
                )
                output.warn_of_placeholders(tables.where(rows, "is_true"), fields, settings)
                decisions = output.count_decisions(rows)
                dissenting = dissent.find(model, found)
                found = replace(found, fields=output.with_partial_marked(tables.where(rows, "is_true"), fields))
                copying, fitted = model.describe_copying()
                stored = _tables(rows, found) | {"sources": output.sources(ratings, found), "copying": copying}
                stored["records"] = persist(stored["records"])
            if checkpoints:
                checkpoints.finish()
        counts = {
            "sources": found.cells["source"].nunique(),
            "claims": engine.sizes.claims,
            "cells": engine.sizes.objects,
            "shared_records": found.shared_records,
        }
        run = {
            manifest.FUSED: manifest.FUSED_VERSION,
            "method": "fuse",
            "settings": asdict(settings) | {name: getattr(method, name) for name in sorted(MODEL)},
            "keys": found.keys,
            "fields": [field.as_dict() for field in found.fields],
            "engine": {"name": engine.name, "reason": workspace.reason},
            "versions": versions(spark, engine.name),
            "rows": found.rows,
            "counts": counts | {"records": tables.count(stored["records"])},
            **_account(found),
            "decisions": decisions,
            "dissent": dissenting,
            "history": history,
            "converged": converged,
            "model": ({"known": {"cells": known_count, "learnt_from": learnt_from}} if matched else {})
            | ({"learning": learning} if learning else {})
            | fitted,
            "seconds": time.perf_counter() - began,
            "stages": dict(current.seconds),
        }
    return ResultData(stored, run)


def _tables(rows: AnyTable, found: CellClaims) -> dict[str, AnyTable]:
    accepted = tables.where(rows, "is_true")
    made = {
        "records": output.records(accepted, found),
        "cells": schema.CELLS.arrange(accepted),
        "candidates": schema.CANDIDATES.arrange(rows),
        "used_claims": output.as_stored(found.claims),
    }
    if found.cells["contradicting"].any():
        made["contradictions"] = output.as_stored(found.contradictions)
    if found.cells["unparsed"].any():
        made["unparsed"] = found.unparsed
    return made | ({"rejected": found.rejected} if found.rows["rejected"] else {})


def _account(found: CellClaims) -> dict[str, Any]:
    by_field = found.cells.drop(columns="source").groupby("field").sum()
    return {
        "cells": {name: {what: int(count) for what, count in row.items()} for name, row in by_field.iterrows()},
        "first_sources": list(found.cells["source"].unique()[:5]),
        "rows_are_sources": found.rows_are_sources,
        "mixed_units": found.mixed_units,
        "off_scale": {name: sources[:100] for name, sources in found.off_scale.items()},
    }
