"""What the commands print of a result."""

from lesnet.cli.output import show, show_table
from lesnet.experiments.folder import RunFolder
from lesnet.report.words import findings, tables, verdicts
from lesnet.report.words.confounds import confound_findings, untested_text
from lesnet.results.metrics import Metrics, RunMetrics
from lesnet.results.runs import Audit, Comparison, LearningCurve, Manifest


def show_metrics(metrics: Metrics) -> None:
    for table in tables.result_tables(metrics):
        show_table(table)
    show(*filter(None, [findings.columns_text(metrics.columns)]), *findings.further_findings(metrics))


def show_run(folder: RunFolder) -> None:
    metrics = folder.read(RunMetrics)
    show(*filter(None, [metrics.warning]))
    show_metrics(metrics)
    if curve := folder.find(LearningCurve):
        show_table(tables.curve_table(curve, metrics))
    show(*filter(None, [folder.read(Manifest).problems]), *metrics.caveats)
    show(*confound_findings(metrics.confounds, metrics.task.words))
    show(f"\n{verdicts.verdict(metrics, folder.read(Manifest).config)}\nReport: {folder.path / 'report.html'}")


def show_comparison(folder: RunFolder) -> None:
    comparison = folder.read(Comparison)
    show(*filter(None, [comparison.warning]))
    show_table(tables.comparison_table(comparison))
    within = verdicts.WITHIN_SITES * bool(comparison.within_sites)
    show(f"{comparison.n_subjects} subjects, on identical folds{within}; 95% intervals.")
    show(verdicts.comparison_verdict(comparison), verdicts.comparison_belief(comparison))
    if comparison.chosen:
        show(findings.choice_finding(comparison.chosen))
    show(*verdicts.comparison_warnings(comparison), f"Report: {folder.path / 'report.html'}")


def show_audit(folder: RunFolder) -> None:
    audit, metrics = folder.read(Audit), folder.read(RunMetrics)
    show(*metrics.caveats, *verdicts.audit_findings(audit, metrics))
    show(*confound_findings(audit.confounds, metrics.task.words))
    show(*filter(None, [untested_text(audit.confounds)]))
    show_table(tables.confound_table(audit.confounds))
    show(f"Report: {folder.path / 'report.html'}")
