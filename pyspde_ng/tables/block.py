"""The header and the data of a table parted by spaces, before its columns are known."""

from statistics import median_high

from pyspde_ng.tables import names
from pyspde_ng.tables.cells import RULE, Row
from pyspde_ng.tables.kinds import VALUES, Kind, count_values, is_units, kind
from pyspde_ng.tables.request import Request


def find_block(
    rows: list[Row], lines: dict[int, str], request: Request
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data: those with about as many values."""
    rows = [row for row in rows if not RULE.fullmatch(" ".join(row.cells))]
    counts = [0 if row.is_comment else count_values(row.cells[:60]) for row in rows]
    if not any(counts):
        return None, []
    least = median_high(counts[len(counts) // 2 :]) / 2 or 1
    rich = [k for k, count in enumerate(counts) if count >= least]
    first = rich[len(rich) // 2]
    last = rich[-1]
    header = request.header or _line_of_usual_names(rows[:first], counts, lines)
    if header is not None:
        above = [k for k, row in enumerate(rows) if row.line <= header]
        first = len(above)
        while first < last and not counts[first] and not _is_within(rows, lines, first):
            first += 1
    else:
        while first and (counts[first - 1] >= least or _is_within(rows, lines, first - 1)):
            first -= 1
        # A header of years or station numbers has as many values as the data.
        first += names.is_key(rows[first].cells[0]) and request.names is None
        above = list(range(first))
    while last + 1 < len(rows) and _continues(rows[last + 1], rows[last], lines):
        last += 1
    above = [k for k in above if len(rows[k].cells) > 1]
    if header is None and len(above) > 1 and is_units(rows[above[-1]].cells):
        above.pop()
    has_header = above and (header is not None or request.names is None)
    head = rows[above[-1]] if has_header else None
    body = [row for row in rows[first : last + 1] if not row.is_comment]
    return head, [row for row in body if head is None or row.cells != head.cells]


def _line_of_usual_names(rows: list[Row], counts: list[int], lines: dict[int, str]) -> int | None:
    """The header, if it shows itself by padded names such as `station` and `lat`."""
    found = [
        row
        for row, count in zip(rows[:500], counts, strict=False)
        if not count
        and "  " in lines[row.line].strip()
        and sum(names.is_key(cell) or names.is_rain(cell) for cell in row.cells) > 1
    ]
    # It may stand again on each page.
    return next((row.line for row in found if row.cells == found[-1].cells), None)


def _continues(row: Row, above: Row, lines: dict[int, str]) -> bool:
    """Whether a row with few values, below the others, is data too."""
    if row.line > above.line + 1 or not count_values(row.cells):
        return False
    return kind(row.cells[0]) in VALUES or "  " in lines[row.line]


def _is_within(rows: list[Row], lines: dict[int, str], k: int) -> bool:
    """Whether row `k`, which has few values, still lies within the data."""
    row, below = rows[k], rows[k + 1]
    if k == 0 or is_units(row.cells):
        return False
    if row.is_comment or any(row.cells == above.cells for above in rows[: min(k, 50)]):
        return not rows[k - 1].is_comment and count_values(rows[k - 1].cells) > 0
    if [*map(kind, rows[k - 1].cells)] == [*map(kind, below.cells)]:
        return True
    words, usual = (sum(kind(cell) is Kind.WORD for cell in r.cells) for r in (row, below))
    if words < len(row.cells):
        return words <= usual + 1
    if len(row.cells) < len(rows[k - 1].cells) and "   " in lines[row.line].strip():
        return lines[row.line][0] != " " and "  " in lines[rows[k - 1].line].strip()
    # A station's name alone ends before the values of the next one start.
    value = next((cell for cell in below.cells if kind(cell) in VALUES), "")
    return len(lines[row.line]) < lines[below.line].find(f" {value}")
