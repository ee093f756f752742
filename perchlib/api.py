"""Load a study and run it: the functions that join the engine to files and the report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import pandas as pd

from perchlib import refpts, tuning
from perchlib.block import Plan
from perchlib.collect import Collector, trajectory_table
from perchlib.engine import Store, outcomes
from perchlib.io import saved
from perchlib.io.folder import claim
from perchlib.io.study_file import read_study
from perchlib.results import Results
from perchlib.spec.document import digest
from perchlib.study import Study

if TYPE_CHECKING:
    from perchlib.assessment import CatchAtAgeData, Fit
    from perchlib.display.explorer import Explorer

StudyLike: TypeAlias = Study | str | Path | Mapping[str, Any]
P = ParamSpec("P")
T = TypeVar("T")


def load_study(source: StudyLike, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Study:
    """Read and check a study: a built-in name, a TOML file, or a dictionary with the same keys.

    `changes` and keyword arguments set keys, as `Study.replace` does.
    """
    study = read_study(source, {**(changes or {}), **more})
    Plan(study)
    return study


def _on_any_study(function: Callable[Concatenate[Study, P], T]) -> Callable[Concatenate[StudyLike, P], T]:
    """A function of the core that also takes a study's name, file or keys, which the core cannot read."""

    @wraps(function)
    def reading(study: StudyLike, *args: P.args, **kwargs: P.kwargs) -> T:
        return function(read_study(study), *args, **kwargs)

    return reading


reference_points = _on_any_study(refpts.reference_points)
equilibrium_curves = _on_any_study(refpts.equilibrium_curves)
stochastic_reference_points = _on_any_study(refpts.stochastic_reference_points)
tune = _on_any_study(tuning.tune)
pareto = _on_any_study(tuning.pareto)


def run(
    study: StudyLike,
    changes: Mapping[str, Any] | None = None,
    /,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    cluster: Any = None,
    trajectories: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **more: Any,
) -> Results:
    """Run every policy in every scenario.

    Parameters
    ----------
    study : a `Study`, or anything that `load_study` takes.
    changes : keys to set first. Keyword arguments such as `simulations=1000` or `policies=[...]` do the same.
    out : a folder for the result files and the report. A broken run into it resumes.
    workers : threads to use; by default, one per core.
    cluster : a `dask.distributed` client, or its scheduler's address, to use in place of threads.
    trajectories : keep every year of every simulation. With `out`, they stream to disk.
    overwrite : replace another study's results in `out`.
    progress : show a progress bar on standard error.
    """
    plan = Plan(read_study(study, {**(changes or {}), **more}), trajectories=trajectories)
    collect = partial(_collect, plan, workers, cluster, progress)
    if out is None:
        parts: list[pd.DataFrame] = []
        collector = collect(None, parts.append)
        return collector.results(
            {"trajectories": lambda: pd.concat(parts, ignore_index=True)} if parts else {}
        )
    from perchlib.display.report import report

    out, identity = Path(out), digest(plan.study.resolved())
    with claim(out, "results", identity, saved.file_names(plan.study), overwrite) as folder:
        with saved.streaming(folder.staging / "trajectories.parquet") as append:
            collector = collect(saved.Blocks(folder, trajectories), append)
        on_disk = partial(pd.read_parquet, out.absolute() / "trajectories.parquet")
        results = collector.results({"trajectories": on_disk} if trajectories else {})
        saved.stage(results, folder)
        folder.write("report.html", report(results))
        folder.finish(notes=results._notes)
    return results


def _collect(
    plan: Plan,
    workers: int | None,
    cluster: Any,
    progress: bool,
    store: Store | None,
    keep: Callable[[pd.DataFrame], None],
) -> Collector:
    from tqdm import tqdm

    collector = Collector(plan)
    with (
        closing(outcomes(plan, workers, cluster, store)) as finished,
        tqdm(total=len(plan.tasks()), desc="Simulating", unit="block", disable=not progress) as bar,
    ):
        for task, outcome in finished:
            collector.add(task, outcome)
            if plan.trajectories:
                keep(trajectory_table(plan, task, outcome))
            bar.update()
    return collector


def assess(
    data: str | Path | CatchAtAgeData,
    *,
    out: str | Path | None = None,
    peels: int = 5,
    overwrite: bool = False,
) -> Fit:
    """Fit a catch-at-age model to tidy tables, a Lowestoft folder, an ASAP 3 file, or data in memory.

    With `out`, write its estimates, checks, a retrospective analysis of `peels` years, and a report.
    """
    from perchlib import assessment
    from perchlib.io.assessment_files import read_assessment_data

    name = Path(data).resolve().stem if isinstance(data, str | Path) else "Assessed stock"
    fit = assessment.fit(read_assessment_data(Path(data)) if isinstance(data, str | Path) else data)
    if out is not None:
        from perchlib.display.report import fit_report
        from perchlib.io.saved_fit import save_fit

        peels = min(peels, len(fit.years) - 5) if fit.converged else 0
        retrospective = assessment.retrospective(fit, peels) if peels > 0 else None
        report = fit_report(fit, retrospective, name)
        save_fit(fit, retrospective.estimates if retrospective else None, report, name, Path(out), overwrite)
    return fit


def explore(study: StudyLike, quantity: str = "ssb") -> Explorer:
    """An explorer for any study: widgets that rerun it in JupyterLab, and a slider chart on a static page."""
    from perchlib.display.explorers import study_explorer

    return study_explorer(load_study(study), quantity)
