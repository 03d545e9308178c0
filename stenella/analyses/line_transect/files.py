"""The Distance package's flat file: a row for each sighting, and one for each transect that had none."""

import re
from collections import Counter, defaultdict
from typing import Any, TypeVar

from stenella.analyses.line_transect.columns import DISTANCES, field_of, find_columns, is_header
from stenella.contract.data.transects import Transect, TransectSighting, TransectStratum
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, joined, listed, mark
from stenella.contract.schema import Name, Schema, Text
from stenella.files.accounting import account_for, account_for_pooling
from stenella.files.numbers import is_missing, readings
from stenella.files.reading import Reading
from stenella.files.sheets import Row, Sheet
from stenella.files.table import Table, find_table, key_of, text_of

_NUMBERS = ("area", "length", "repeats", "size", *DISTANCES)
_PLURALS = dict(
    zip(("area", "length", "leg", "repeats"), mark("areas", "efforts", "legs", "repeat counts"), strict=True)
)
_BARE_HEADER = ("Region.Label", "Area", "Sample.Label", "Effort", "distance")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
# Under such a header, even one number throughout would change the estimate.
_MULTIPLIER = re.compile(
    "multiplier|g ?0|fraction|sides?$|availab|visit|passes|replicates|times|size|count|individuals|animals|tamano"
)
_FEWEST_PAIRS = 10

SERVES = ("line-transect",)

_Record = dict[str, Any]
_Row = TypeVar("_Row", bound=Schema)


class Options(Schema):
    """For line-transect flat files."""

    size_column: Name | None = None
    """The header of the school size."""
    sightings_where: Name | None = None
    """Keep only the sightings where a column has a value, such as `Species=minke`. All the effort is kept."""
    covariates: Text | None = None
    """The headers of columns to keep as covariates of detection, separated by commas."""
    visit_column: Name | None = None
    """The header that tells a transect's visits apart, such as `Month`. Its effort is then that of each visit."""


def read(sheet: Sheet, reading: Reading) -> bool:
    table = find_table(sheet, reading, is_header) or _bare_table(sheet, reading)
    if table is None:
        return False
    columns = find_columns(table)
    filled = [columns.get(field, 0) for field in ("stratum", "transect", "length")]
    table.refuse_totals_that_may_be(
        Message("a transect"), lambda cells: not any(is_missing(cells[one]) for one in filled)
    )
    records = _records(table, columns)
    strata = _once_each(table, records, ("stratum",), ("area",))
    efforts, transects = defaultdict[tuple[str, str], float](float), dict[tuple[str, str], int]()
    for row in _once_each(table, records, ("stratum", "visit", "transect"), ("length", "leg", "repeats")):
        line = (records[row]["stratum"], records[row]["transect"])
        efforts[line] += records[row]["length"] * records[row].get("repeats", 1)
        transects.setdefault(line, row)
    _add_covariates(table, records)
    sightings, others = _sightings(table, records)

    has_areas = any("area" in record for record in records)
    known = list(reading.content.get("strata", []))
    for row in strata:
        name = records[row]["stratum"]
        if has_areas and "area" not in records[row]:
            template = "stratum {name!r} has no area, though others have: give one for each, or for none"
            raise table.error(template, row, name=name)
        stratum = _checked(table, row, TransectStratum, {"name": name, "area": records[row].get("area")})
        reading.add("strata", [stratum] if stratum not in known else [])
    for line, row in transects.items():
        fields = {field: records[row].get(field) for field in ("stratum", "leg")}
        fields["length"] = efforts[line]
        reading.add("transects", [_checked(table, row, Transect, fields | {"name": records[row]["transect"]})])
    reading.add("sightings", sightings)

    empty = len(transects) - len({(one.stratum, one.transect) for one in sightings})
    template = "Strata: {strata}. Transects: {transects}, of which {empty} have no sighting. Sightings: {sightings}."
    table.note(template, strata=len(strata), transects=len(transects), empty=empty, sightings=len(sightings))
    if "repeats" in columns:
        table.note("Each transect's effort is multiplied by {header!r}.", header=table.headers[columns["repeats"]])
    elif "visit" in columns:
        table.note("Each transect's effort is added up over {header!r}.", header=table.headers[columns["visit"]])
    else:
        table.note("A transect's effort counts once, so it must be the total over all visits.")
    if not has_areas:
        table.note("There is no area, so an analysis gives density and detection only.")
    elif len({records[row]["area"] for row in strata}) < len(strata):
        table.note(
            "Some strata have the same area. If they are years or visits, set `strata` to `visits` in the request."
        )
    if not any(one.size for one in sightings):
        table.note("There are no school sizes, so each sighting is one animal. The option `size_column` names them.")
    table.take_simulated_label()
    _doubt_pairs(table, sightings)
    _doubt_angles(table, columns)
    table.rows = [row for place, row in enumerate(table.rows) if place not in others]
    _account(table, columns)
    account_for_pooling(sheet, reading, "transects")
    return True


def _add_covariates(table: Table, records: list[_Record]) -> None:
    for name in filter(None, map(str.strip, (table.reading.options.covariates or "").split(","))):
        column = table.named("covariates", name)
        texts = table.texts(column)
        is_numeric = all(readings(text) or is_missing(text) for text in texts)
        for record, value in zip(records, table.numbers(column, shared=True) if is_numeric else texts, strict=True):
            if value is not None and not is_missing(value) and value != table.reading.options.missing:
                record.setdefault("covariates", {})[table.headers[column]] = value


def nearest(columns: dict[str, list[str]], reading: Reading) -> tuple[int, Message]:
    """How like a flat file these columns are, and what they lack."""
    fields = {field_of(key_of(header)) for header in columns} - {None, "species", "category"}
    is_telling = any(re.search("dist|transe[ck]t", key_of(header)) for header in columns)
    template = (
        "a line-transect file needs the columns `Sample.Label`, `Effort` and `distance`, and may have `Region.Label`, "
        "`Area` and `size`: change its headers, or give an option such as `rename=Line=Sample.Label,Km=Effort`"
    )
    return (5 if is_telling else 3 if len(fields) > 2 else 0), Message(template)


def _account(table: Table, columns: dict[str, int]) -> None:
    suspects = []
    for column in table.unused():
        values = [value for value in table.glance(column) if value is not None]
        is_sorted = values == sorted(values)
        could_be_size = "size" not in columns and values and 3 <= 3 * min(values) <= max(values) and not is_sorted
        if could_be_size or (_MULTIPLIER.search(table.keys[column]) and len(set(values)) == 1 and values[0] != 1):
            suspects.append(column)
    template = (
        "If one marks repeated visits, name it in `visit_column`; if the school size, in `size_column`; if it bears on "
        "detection, in `covariates`. To read one observer or species, use `sightings_where`. A correction goes in the "
        "request's `multipliers`."
    )
    labels = [columns[field] for field in ("stratum", "transect", "visit") if field in columns]
    account_for(table, Message(template), labels, suspects)


def _doubt_angles(table: Table, columns: dict[str, int]) -> None:
    """Beside an angle, a plain `distance` may be the radial one, unless that has a column too."""
    angles = [c for c in table.unused() if re.search(r"\b(angle|bearing|angulo)\b", table.keys[c])]
    is_clear = any(re.search("perp|radial|retic", key) for key in table.keys)
    if angles and "distance" in columns and not is_clear:
        template = (
            "{header!r} is read as perpendicular, but beside {names} it could be radial. If so, multiply it by the "
            "angle's sine; if not, name the angle in the option `ignore`."
        )
        table.doubt(template, header=table.headers[columns["distance"]], names=table.quoted(angles))


def _doubt_pairs(table: Table, sightings: list[TransectSighting]) -> None:
    counts = Counter((one.stratum, one.transect, one.span, one.size) for one in sightings)
    if len(counts) >= _FEWEST_PAIRS and not any(count % 2 for count in counts.values()):
        template = (
            "Every sighting has a twin, as when two observers each have a row. Keep one row for each school, or choose "
            "an observer with `sightings_where`."
        )
        table.doubt(template)


def _bare_table(sheet: Sheet, reading: Reading) -> Table | None:
    """Five columns with no header, as in Distance's own workbook: only if they repeat as a flat file's must."""
    rows = [[*row.cells, ""][:5] for row in sheet.rows]
    if reading.options.columns or any(len(row.cells) < 4 or any(map(text_of, row.cells[5:])) for row in sheet.rows):
        return None
    if not all(not readings(row[0]) and readings(row[1]) and readings(row[3]) for row in rows):
        return None
    areas, efforts = {tuple(row[:2]) for row in rows}, {tuple(row[:4]) for row in rows}
    strata, transects = {row[0] for row in rows}, {(row[0], row[2]) for row in rows}
    if not len(areas) == len(strata) < len(efforts) == len(transects) < len(rows):
        return None
    template = (
        "It has no header, and repeats as a flat file does, so its columns are read as {names}. If they are not, name "
        "them with the option `columns`."
    )
    reading.note(sheet, template, names=listed(_BARE_HEADER))
    return Table(sheet, reading, Row(0, list(_BARE_HEADER)), [], sheet.rows)


def _records(table: Table, columns: dict[str, int]) -> list[_Record]:
    """Each row's values by field. A missing value has no entry."""
    records: list[_Record] = [{} if "stratum" in columns else {"stratum": "all"} for _ in table.rows]
    for field, column in columns.items():
        # A stratum or a transect may well be called `NA`.
        is_label = field in ("stratum", "transect")
        values = (
            table.numbers(column, shared=field not in ("size", *DISTANCES))
            if field in _NUMBERS
            else table.texts(column)
        )
        for record, value in zip(records, values, strict=True):
            if value is not None and (value if is_label else not is_missing(value)):
                record[field] = value
    for row, record in enumerate(records):
        for field in ("stratum", "transect", "length", "repeats", "visit"):
            if field in columns and field not in record:
                template = "{header!r} is empty: fill it in on every row"
                raise table.error(template, row, header=table.headers[columns[field]])
        if record.get("repeats", 1) <= 0:
            raise table.error("a transect was searched at least once: correct its repeats, or remove it", row)
        if record.get("area") == 0:  # Distance's way to say that there is no area.
            del record["area"]
    return records


def _once_each(table: Table, records: list[_Record], names: tuple[str, ...], measures: tuple[str, ...]) -> list[int]:
    """The first row of each stratum or transect, whose other rows must agree with it."""
    firsts: dict[tuple[str, ...], int] = {}
    kind = Message("stratum") if len(names) == 1 else Message("transect")
    for row, record in enumerate(records):
        first = firsts.setdefault(tuple(record.get(name, "") for name in names), row)
        for measure in measures:
            if record.get(measure) != records[first].get(measure):
                here, there = (text_of(one.get(measure, Message("none"))) for one in (record, records[first]))
                message = Message(
                    "{kind} {name!r} has two {what}, {here} here and {there} on line {line}: give one on all its rows, "
                    "or another label if they are two. The option `visit_column` tells visits apart",
                    kind=kind,
                    name=record[names[-1]],
                    what=Message(_PLURALS[measure]),
                    here=here,
                    there=there,
                    line=table.rows[first].line,
                )
                raise table.error(message, row)
    # A second spelling would count the same area or effort twice.
    spellings: dict[tuple[object, ...], str] = {}
    for (*within, name), row in firsts.items():
        other = spellings.setdefault((*within, key_of(name) or name, records[row].get(measures[0])), name)
        if other != name:
            template = "{other!r} and {name!r} look like one {kind}: spell it one way, or rename one"
            raise table.error(template, row, other=other, name=name, kind=kind)
    return list(firsts.values())


def _sightings(table: Table, records: list[_Record]) -> tuple[list[TransectSighting], set[int]]:
    """The sightings, and the rows of those that `sightings_where` leaves out."""
    others: set[int] = set()
    seen = {row: record for row, record in enumerate(records) if any(field in record for field in DISTANCES)}
    with_sightings = {(record["stratum"], record["transect"]) for record in seen.values()}
    for row, record in enumerate(records):
        numbered = "object" in record and (record["stratum"], record["transect"]) in with_sightings
        if row not in seen and (record.get("size") or numbered):
            raise table.error("this sighting has no distance: give it, or clear the row's size and object", row)
    if where := table.reading.options.sightings_where:
        wanted = key_of(where.partition("=")[2])
        chosen = {row: record for row, record in seen.items() if key_of(record.get("chosen", "")) == wanted}
        if not chosen:
            found = listed(dict.fromkeys(record.get("chosen", "") for record in seen.values()))
            raise table.error("no sighting has {where!r}: the column has {found}", where=where, found=found)
        template = "{count} sightings are left out, as they do not have {where!r}."
        table.omit(template, count=len(seen) - len(chosen), where=where)
        seen, others = chosen, set(seen) - set(chosen)

    species = dict.fromkeys(record["species"] for record in seen.values() if "species" in record)
    given = {field for record in seen.values() for field in record}
    if len(species) > 1 and "category" not in given:
        raise table.error(
            "the sightings are of several species or stocks ({names}): choose one with the option `sightings_where`, "
            "or add a column `category`",
            names=listed(species),
        )
    sightings, first_rows = [], dict[tuple[str, ...], int]()
    for row, record in seen.items():
        for field in given.intersection(("size", "category")).difference(record):
            raise table.error("this sighting has no {field}, though others have: give one for each", row, field=field)
        place = (record["stratum"], record["transect"], record.get("object", ""), record.get("visit", ""))
        if place[2] and first_rows.setdefault(place, row) != row:
            line = table.rows[first_rows[place]].line
            template = "object {name!r} is also on line {line}: keep one row for it, or choose with `sightings_where`"
            raise table.error(template, row, name=place[2], line=line)
        fields = {field: value for field, value in record.items() if field in TransectSighting.model_fields}
        if "category" in fields:
            fields["category"] = key_of(fields["category"]).replace(" ", "_")
        if "in_overlap" in fields:
            fields["in_overlap"] = _FLAGS.get(key_of(fields["in_overlap"]), fields["in_overlap"])
        sightings.append(_checked(table, row, TransectSighting, fields))
    return sightings, others


def _checked(table: Table, row: int, kind: type[_Row], fields: _Record) -> _Row:
    try:
        return parse(kind, fields)
    except InputError as error:
        faults = (
            fault.model_copy(update={"field": "effort"}) if fault.field == "length" else fault for fault in error.faults
        )
        raise table.error(joined(faults, "; "), row) from None
