"""Markdown tables, printed row by row."""


class Table:
    def __init__(self, title: str, *columns: str) -> None:
        print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)

    def row(self, *cells: object) -> None:
        print(f"| {' | '.join(map(text, cells))} |", flush=True)


def text(cell: object) -> str:
    if isinstance(cell, float):
        style = ",.0f" if cell >= 100 else ".1f" if cell >= 10 else ".2f" if cell >= 0.1 else ".2g"
        return format(cell, style)
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
