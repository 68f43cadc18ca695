"""A result's verdict, figures and tables, as a notebook shows them."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

from lesnet.common.terminal import Table
from lesnet.report.words import findings, tables, verdicts
from lesnet.results.metrics import RunMetrics

SHOWN = ("roc", "subjects", "predicted", "spectra", "relative_spectra", "spectra_1")


def as_html(paragraphs: Iterable[str], shown: Iterable[Table], folder: Path) -> str:
    """With the main figures of the folder's report."""

    def tagged(tag: str, *texts: str) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    parts = [tagged("p", *paragraphs)]
    for name in SHOWN:
        if (file := folder / "figures" / f"{name}.svg").is_file():
            source = f"data:image/svg+xml;base64,{base64.b64encode(file.read_bytes()).decode()}"
            parts.append(f'<img alt="{name}" style="display:inline; max-width:100%" src="{source}">')
    for table in shown:
        rows = [tagged("th", *table.header), *(tagged("td", *row) for row in table.rows)]
        parts.append(f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>")
    return "".join([*parts, tagged("p", f"Report: {folder / 'report.html'}. `figures` has every figure.")])


def summary_html(metrics: RunMetrics, config: Mapping[str, Any], folder: Path) -> str:
    paragraphs = [
        verdicts.verdict(metrics, config),
        *verdicts.warnings_of(metrics),
        *findings.further_findings(metrics),
    ]
    return as_html(paragraphs, tables.result_tables(metrics), folder)
