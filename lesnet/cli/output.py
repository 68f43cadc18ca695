"""Results on standard output."""

import json
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from lesnet.report.tables import Table


def show_table(table: Table) -> None:
    grid = RichTable(*table.header, box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
    for row in table.rows:
        grid.add_row(*row)
    for column in grid.columns:
        column.overflow = "fold"
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = console.width if console.is_terminal else 1000
    with console.capture() as captured:
        console.print(grid)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def show_json(content: Any) -> None:
    print(json.dumps(content, indent=1))
