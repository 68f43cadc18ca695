"""A run's verdict and tables, as a notebook shows them."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from lesnet.report.words import findings, tables, verdicts
from lesnet.results.metrics import RunMetrics


def summary_html(metrics: RunMetrics, config: Mapping[str, Any], report: Path) -> str:
    def tagged(tag: str, *texts: str) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    warnings = verdicts.warnings_of(metrics)
    parts = [tagged("p", verdicts.verdict(metrics, config), *warnings, *findings.further_findings(metrics))]
    for table in tables.result_tables(metrics):
        rows = [tagged("th", *table.header), *(tagged("td", *row) for row in table.rows)]
        parts.append(f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>")
    return "".join([*parts, tagged("p", f"Report: {report}")])
