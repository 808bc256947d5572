"""CSV, TSV and the like: find the separator and the header, and tell sites from links from a matrix."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import dropwhile, islice
from operator import itemgetter

from ecp_ryu.errors import InputError
from ecp_ryu.topology import values
from ecp_ryu.topology.columns import guesses, has_role, listed, of_interest, unit_in
from ecp_ryu.topology.formats import delay_table
from ecp_ryu.topology.formats.rows import SEPARATORS, Row, check_width, rows
from ecp_ryu.topology.limits import MAX_LINKS, MAX_NODES, check_limit
from ecp_ryu.topology.reading import Reading, counted, quoted
from ecp_ryu.topology.records import Document, Records

_HEADER_WITHIN = 50  # rows
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|gesamt|合计|总计", re.IGNORECASE)


def parse(file: str, text: str, reading: Reading) -> Document:
    asked = reading.options.columns
    samples = {separator: _sample(file, text, separator) for separator in SEPARATORS}
    separator = max(samples, key=lambda s: _regularity(samples[s], s))
    header = _find_header(samples, asked)
    layout = delay_table.find_layout(samples[separator], sure_only=header is not None)
    if layout and not any(asked.values()):
        body = _from_line(file, text, separator, layout.first_line)
        _note_skipped(samples[separator], layout.header_line or layout.first_line, reading)
        return delay_table.parse(
            file, body, layout, _decimal(samples[separator], separator, reading), reading
        )
    if header:
        separator, (line, cells), noun = header
        names, first_line = _names(cells), line + 1
        _note_skipped(samples[separator], line, reading)
    else:
        for _ in islice(rows(file, text, separator), _HEADER_WITHIN):
            pass  # damage that cut the sample short is the better explanation
        names, first_line, noun = _without_positions(file, samples[separator], reading)
    sample = [row for row in samples[separator] if row[0] >= first_line]
    if sample and _is_units_row(names, sample[0][1]):
        names = [f"{name} ({unit})" if unit_in(unit) else name for name, unit in zip(names, sample[0][1])]
        reading.assumed.append(f"line {sample[0][0]} gives the units")
        first_line = sample[0][0] + 1
    records = _records(file, noun, names, _from_line(file, text, separator, first_line), reading)
    records.decimal = _decimal(sample, separator, reading)
    if noun == "link":
        return Document(f"link list ({SEPARATORS[separator]})", links=records)
    return Document(f"site list ({SEPARATORS[separator]})", nodes=records)


def _sample(file: str, text: str, separator: str) -> list[Row]:
    sample: list[Row] = []
    with suppress(InputError):  # this may not be the separator
        sample.extend(islice(rows(file, text, separator), _HEADER_WITHIN + 10))
    for row in sample if separator != " " else ():
        check_width(file, row)
    return sample


def _from_line(file: str, text: str, separator: str, line: int) -> Iterator[Row]:
    return dropwhile(lambda row: row[0] < line, rows(file, text, separator))


def _regularity(sample: list[Row], separator: str) -> tuple[bool, bool]:
    """Whether the separator splits most rows, and into clean cells. Of equals, the first is taken."""
    split = [cells for _, cells in sample if len(cells) > 1]
    last = split[-1] if split else []
    return len(split) * 2 > len(sample), separator != "," or not any(
        re.search(r"\d \d", cell) for cell in last[1:]
    )


def _find_header(samples: Mapping[str, list[Row]], asked: Mapping[str, str]) -> tuple[str, Row, str] | None:
    """The first row that names positions or the ends of links, and is about as wide as the rows below it."""
    by_number = all(name.isdecimal() for name in asked.values() if name) and any(asked.values())
    for separator, sample in samples.items():
        for index, (line, cells) in enumerate(sample[:_HEADER_WITHIN]):
            if separator == " " and cells[0] == "#":
                cells = cells[1:]
            widths = Counter(len(row) for _, row in sample[index + 1 :])
            if len(cells) < 2 or (widths and widths.most_common(1)[0][0] < 2):
                continue
            if separator == " " and widths and len(cells) not in widths:
                continue
            if by_number and any(map(delay_table.is_number, cells)):
                break
            if sum(map(delay_table.is_number, cells)) * 2 <= len(cells) and (noun := _noun(cells, asked)):
                return separator, (line, cells), noun
    return None


def _noun(cells: list[str], asked: Mapping[str, str]) -> str | None:
    names = _names(cells)

    def has(*roles: str) -> bool:
        return all(has_role(names, role, asked) for role in roles)

    if has("source", "target") and (asked.get("source") or not has("id")) and not has("lat", "lon"):
        return "link"
    # One axis named by the user is enough to know the header, and so to report a misspelt other one.
    if (
        has("lat", "lon")
        or has("x", "y")
        or any(asked.get(axis) and has(axis) for axis in ("lat", "lon", "x", "y"))
    ):
        return "node"
    if has("source", "target"):
        return "link"
    return "node" if has("point") else None


def _without_positions(file: str, sample: list[Row], reading: Reading) -> tuple[list[str], int, str]:
    """Column names, first data line and kind of a table with no header or with no positions."""
    asked = reading.options.columns
    body = [row for row in sample if not row[1][0].startswith("#")] or sample
    if not body:
        raise InputError(f"{file} has no rows")
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    line, first = next(row for row in body if len(row[1]) == width)
    numbered = [f"column {number}" for number in range(1, width + 1)]
    if any(name.isdecimal() for name in asked.values()):
        return numbered, line, "link" if asked.get("source") and not asked.keys() & {"x", "lat"} else "node"
    names = _names(first)
    if has_role(names, "id", asked) or has_role(names, "name", asked):
        unknown = [
            name
            for name in names
            if not any(guesses([name], role) for role in ("id", "name", "weight", "candidate", "dpid"))
        ]
        if reading.options.links is not None or not unknown:
            return names, line + 1, "node"
    later = {cell.strip() for number, cells in body if number > line for cell in cells[:2]}
    ends = [cell.strip() for cell in first[:2]]
    if width in (2, 3) and later.intersection(ends) and not any(map(delay_table.is_number, ends)):
        names = ["source", "target", "delay" if delay_table.is_number(first[-1]) else "column 3"][:width]
        reading.warnings.append(f"{file} has no header, and is read as {', '.join(names)}")
        return names, line, "link"
    if any(map(delay_table.is_number, first)):
        raise InputError(
            f"{file}, line {line}: no header, and not a square delay matrix; add a header, or number "
            "the columns, as in --column x=1 --column y=2 or --column source=1 --column target=2"
        )
    raise InputError(
        f"{file}, line {line}: not a known format: found no lat and lon, x and y, or source and target "
        f"among {listed(names)}; name them with --column, as in --column lat=NAME --column lon=NAME"
    )


def _names(cells: list[str]) -> list[str]:
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = " ".join(cell.split()) or f"column {number}"
        while name in names:
            name = f"{name} ({number})"
        names[name] = None
    return list(names)


def _note_skipped(sample: list[Row], line: int, reading: Reading) -> None:
    if skipped := sum(number < line for number, _ in sample):
        reading.assumed.append(f"{counted(skipped, 'row')} above line {line} taken as a title")


def _is_units_row(names: list[str], cells: list[str]) -> bool:
    units = [
        cell
        for name, cell in zip(names, cells)
        if any(guesses([name], role) for role in ("lat", "lon", "x", "y", "delay", "length"))
    ]
    return (
        len(cells) == len(names)
        and not any(re.search(r"\d", cell) for cell in cells)
        and any(unit_in(cell) or "°" in cell for cell in units)
    )


def _decimal(sample: list[Row], separator: str, reading: Reading) -> str | None:
    found = reading.options.decimal or values.decimal_mark(
        cell for _, cells in sample for cell in cells[:100]
    )
    if (
        found is None
        and separator == ";"
        and any(re.fullmatch(r"-?\d+,\d+", c) for _, cells in sample for c in cells[:100])
    ):
        found = "comma"  # the reason why spreadsheets use semicolons at all
    if found == "comma":
        reading.assumed.append("numbers have a decimal comma")
    return found


def _records(file: str, noun: str, names: list[str], body: Iterator[Row], reading: Reading) -> Records:
    interesting = of_interest(names, reading.options.columns)
    kept = [index for index, name in enumerate(names) if name in interesting]
    pick = itemgetter(*kept, 0)
    width, limit = len(names), MAX_NODES if noun == "node" else MAX_LINKS
    needed = max(
        (
            names.index(name) + 1
            for role in ("lat", "lon", "x", "y", "source", "target")
            for name in guesses(names, role)[:1]
        ),
        default=1,
    )
    lines = array("q")
    picked: list[tuple[str, ...]] = []
    last: list[str] = []
    comments = 0
    for line, cells in body:
        if len(cells) != width:
            if cells[0].startswith("#"):
                comments += 1
                continue
            if len(cells) < needed or "".join(cells[width:]).strip():
                raise InputError(
                    f"{file}, line {line}: {counted(len(cells), 'value')}, but the header has {width}"
                )
            cells += [""] * (width - len(cells))
        lines.append(line)
        picked.append(pick(cells))
        last = cells
        if len(lines) > limit:
            check_limit(file, len(lines), limit, f"{noun}s")
    if comments:
        reading.assumed.append(f"{counted(comments, 'comment line')} skipped")
    label = next((cell.strip() for cell in last if cell.strip()), "")
    if len(lines) > 1 and _TOTAL.fullmatch(label):
        reading.warnings.append(f"{file}, line {lines.pop()}: the row {quoted(label)} is left out as a sum")
        picked.pop()
    if not picked:
        raise InputError(f"{file} has a header but no rows")
    columns = {names[index]: [row[position] for row in picked] for position, index in enumerate(kept)}
    return Records(file, noun, len(lines), names, columns.__getitem__, lines)
