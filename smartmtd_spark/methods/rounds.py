"""The loop that all methods share: run a solver round by round until it converges, and build the result's tables."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from typing import Any

from pyspark.sql import SparkSession

from smartmtd_spark.base import progress, tables
from smartmtd_spark.base.settings import named
from smartmtd_spark.base.tables import AnyTable, Table
from smartmtd_spark.engines.checkpoints import Checkpoints
from smartmtd_spark.engines.engine import Engine
from smartmtd_spark.engines.workspace import Workspace
from smartmtd_spark.methods.at_least_one import at_least_one
from smartmtd_spark.methods.solver import MethodSettings, Solution, Solver
from smartmtd_spark.methods.versions import versions
from smartmtd_spark.result_data import schema
from smartmtd_spark.result_data.data import ResultData

log = logging.getLogger(__name__)

History = list[dict[str, Any]]


def decided(method: MethodSettings, values: Table) -> Table:
    """Apply at_least_one to a solver's values, if the method asks for it."""
    return at_least_one(values) if method.at_least_one else values


def solve(
    method: MethodSettings,
    workspace: Workspace,
    make_solver: Callable[[Engine], Solver],
    diagnose: Callable[[Engine], dict[str, Any]] | None = None,
) -> ResultData:
    """Run a solver to its end, and build the result. What `diagnose` finds in the claims is added to run.json."""
    began, engine = time.perf_counter(), workspace.engine
    with progress.stage("preparing", workspace.spark):
        solver = make_solver(engine)
    history, converged, checkpoints = iterate(method, workspace, solver)
    with progress.stage("deciding", workspace.spark):
        solution = solver.solution()
        solution = replace(solution, values=decided(method, solution.values))
        model = solution.model | (diagnose(engine) if diagnose else {})
        decoded = {name: engine.persist(table) for name, table in _decode(solution, engine).items()}
        decoded["truths"], answered = engine.truths(decoded["values"])
    with progress.run() as current:
        stages = dict(current.seconds)
    if checkpoints:
        checkpoints.finish()
    sizes = {name: size for name, size in asdict(engine.sizes).items() if not name.startswith("top_")}
    run = {
        "method": method.name,
        "settings": asdict(method),
        "engine": {"name": engine.name, "reason": workspace.reason},
        "versions": versions(workspace.spark, engine.name),
        "rows": engine.account.counts,
        "counts": sizes
        | {"truths": tables.count(decoded["truths"]), "objects_without_truth": sizes["objects"] - answered},
        "history": history,
        "converged": converged,
        "model": model,
        "seconds": time.perf_counter() - began,
        "stages": stages,
    }
    return ResultData(decoded, run, workspace.spark, workspace.retain(decoded.values()))


def iterate(method: MethodSettings, workspace: Workspace, solver: Solver) -> tuple[History, bool, Checkpoints | None]:
    """Run the rounds, logged and checkpointed. The caller finishes the checkpoints once it holds the result."""
    checkpoints = None
    if workspace.folder:
        decisive = {f.name: getattr(method, f.name) for f in fields(method) if f.metadata["decides"]}
        checkpoints = Checkpoints(workspace, workspace.folder, decisive | {"method": method.name} | solver.inputs())
    history, converged = run_rounds(
        method, solver, checkpoints, watch=lambda _, entry: _log_round(entry), spark=workspace.spark
    )
    if not converged and method.tolerance > 0:
        log.warning(
            "%s did not converge in %d round(s); the result is the last round's. Raise %s or %s.",
            *(method.name, len(history), named("max_rounds"), named("tolerance")),
        )
    return history, converged, checkpoints


def run_rounds(
    method: MethodSettings,
    solver: Solver,
    checkpoints: Checkpoints | None = None,
    watch: Callable[[Solver, dict[str, Any]], None] | None = None,
    spark: SparkSession | None = None,
) -> tuple[History, bool]:
    """Step a solver until it converges or reaches max_rounds. `watch` sees it and the new history entry each round."""
    history: History = []
    if checkpoints and method.resume and (saved := checkpoints.latest()):
        solver.restore(saved[0])
        history = saved[1]
    while True:
        began = time.perf_counter()
        with progress.stage(f"round {len(history) + 1}", spark, announced=False):
            change, supersteps = solver.step()
        seconds = time.perf_counter() - began
        history.append({"round": len(history) + 1, "change": change, "supersteps": supersteps, "seconds": seconds})
        converged = not solver.iterates or (change is not None and change < method.tolerance)
        last = converged or len(history) >= method.max_rounds
        if checkpoints and not last:
            checkpoints.save(solver.ratings(), history)
        if watch:
            watch(solver, history[-1])
        if last:
            return history, converged


def _log_round(entry: dict[str, Any]) -> None:
    change = "" if entry["change"] is None else f"change {entry['change']:.1e}, "
    supersteps = f"{entry['supersteps']} supersteps, " if entry["supersteps"] else ""
    log.info("Round %d: %s%s%.1f s", entry["round"], change, supersteps, entry["seconds"])


def _decode(solution: Solution, engine: Engine) -> dict[str, AnyTable]:
    """Build the result's tables, with the user's names in place of ids."""
    values = engine.named(solution.values, schema.VALUES)
    decoded = {
        "values": values if solution.unclaimed_values is None else tables.append(values, solution.unclaimed_values),
        "sources": engine.named(solution.sources, schema.SOURCES),
        "objects": engine.objects_table(schema.OBJECTS.types()),
        "dependence": engine.named(solution.dependence, schema.DEPENDENCE),
        "used_claims": engine.used_claims(),
        "spellings": engine.account.spellings,
        "rejected": engine.account.rejected,
    } | solution.more
    return {name: schema.TABLES[name].arrange(table) for name, table in decoded.items() if table is not None}
