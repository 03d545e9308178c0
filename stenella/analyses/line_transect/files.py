"""The Distance package's flat file: a row for each sighting, and one for each transect that had none."""

import re
from typing import Any, TypeVar

from stenella.contract.data.transects import Transect, TransectSighting, TransectStratum
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, joined, listed, mark
from stenella.contract.schema import Name, Schema, Text
from stenella.files.numbers import is_missing, readings
from stenella.files.reading import Reading
from stenella.files.sheets import Row, Sheet
from stenella.files.table import Table, find_table, key_of, text_of

# Headers are compared in lower case, without spaces or punctuation.
_HEADERS = {
    "stratum": "regionlabel region stratum",
    "area": "area",
    "transect": "samplelabel transect",
    "length": "effort length",
    "leg": "leg",
    "repeats": "repeats nrepeats visits nvisits numberofvisits repeticiones visitas",
    "distance": "distance perpendiculardistance",
    "distance_from": "distbegin distancefrom",
    "distance_to": "distend distanceto",
    "size": "size clustersize groupsize schoolsize",
    "category": "category",
    "in_overlap": "inoverlap",
    "object": "object",
    "species": "species stock",
}
_FIELD_OF = {header: field for field, headers in _HEADERS.items() for header in headers.split()}
_UNIT = re.compile(r" (m|km|nmi|nm|mi|ft|ha) ?2?$")
_DISTANCES = ("distance", "distance_from", "distance_to")
_NUMBERS = ("area", "length", "repeats", "size", *_DISTANCES)
_PLURALS = dict(
    zip(("area", "length", "leg", "repeats"), mark("areas", "efforts", "legs", "repeat counts"), strict=True)
)
_BARE_HEADER = ("Region.Label", "Area", "Sample.Label", "Effort", "distance")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
# Columns that would change the estimate if they meant what they seem to, and what to do then.
_TELLING = {
    "size|count|individuals|animals|best|tamano": Message(
        "If it holds the school size, name it in the option `size_column`."
    ),
    "multiplier|g ?0|sample fraction|sides?$|availab": Message("If it corrects the estimate, put it in `multipliers`."),
    "^(visit|year|occasion|season|replicate|pass|repeat|visita|ano)( |$)": (
        Message("If lines were searched more than once, `Effort` must be their total over all visits.")
    ),
}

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


def read(sheet: Sheet, reading: Reading) -> bool:
    table = find_table(sheet, reading, _is_header) or _bare_table(sheet, reading)
    if table is None:
        return False
    columns = _columns(table)
    filled = [columns.get(field, 0) for field in ("stratum", "transect", "length")]
    table.refuse_totals_that_may_be("a transect", lambda cells: not any(is_missing(cells[one]) for one in filled))
    records = _records(table, columns)
    strata = _once_each(table, records, ("stratum",), ("area",))
    transects = _once_each(table, records, ("stratum", "transect"), ("length", "leg", "repeats"))
    _add_covariates(table, records)
    sightings = _sightings(table, records)

    has_areas = any("area" in record for record in records)
    known = list(reading.content.get("strata", []))
    for row in strata:
        name = records[row]["stratum"]
        if has_areas and "area" not in records[row]:
            template = "stratum {name!r} has no area, though others have: give one for each, or for none"
            raise table.error(template, row, name=name)
        stratum = _checked(table, row, TransectStratum, {"name": name, "area": records[row].get("area")})
        reading.add("strata", [stratum] if stratum not in known else [])
    for row in transects:
        fields = {field: records[row].get(field) for field in ("stratum", "leg")}
        fields["length"] = records[row]["length"] * records[row].get("repeats", 1)
        reading.add("transects", [_checked(table, row, Transect, fields | {"name": records[row]["transect"]})])
    reading.add("sightings", sightings)

    empty = len(transects) - len({(one.stratum, one.transect) for one in sightings})
    template = "Strata: {strata}. Transects: {transects}, of which {empty} have no sighting. Sightings: {sightings}."
    table.note(template, strata=len(strata), transects=len(transects), empty=empty, sightings=len(sightings))
    if "repeats" in columns:
        table.note("Each transect's effort is multiplied by {header!r}.", header=table.headers[columns["repeats"]])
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
    _doubt_unused(table, columns, records)
    table.note_unused()
    return True


def _add_covariates(table: Table, records: list[_Record]) -> None:
    for name in filter(None, map(str.strip, (table.reading.options.covariates or "").split(","))):
        column = table.named("covariates", name)
        texts = table.texts(column)
        is_numeric = all(readings(text) or is_missing(text) for text in texts)
        for record, value in zip(records, table.numbers(column) if is_numeric else texts, strict=True):
            if value is not None and not is_missing(value) and value != table.reading.options.missing:
                record.setdefault("covariates", {})[table.headers[column]] = value


def _doubt_unused(table: Table, columns: dict[str, int], records: list[_Record]) -> None:
    sizes, multipliers, visits = _TELLING
    lines = [(record["stratum"], record["transect"]) for record in records]
    for column in table.unused():
        pairs = zip(lines, table.rows, strict=True)
        by_line = {(line, row.cells[column]) for line, row in pairs if not is_missing(row.cells[column])}
        applies = {
            sizes: "size" not in columns,
            multipliers: {text_of(cell) for _, cell in by_line} != {"1"} and all(readings(cell) for _, cell in by_line),
            visits: "repeats" not in columns and len(by_line) > len(dict(by_line)),
        }
        for pattern, mend in _TELLING.items():
            if applies[pattern] and re.search(pattern, table.keys[column]):
                template = "The column {header!r} is left out. {mend}"
                table.reading.doubt(table.sheet, template, header=table.headers[column], mend=mend)


def _field(key: str) -> str | None:
    return _FIELD_OF.get(_UNIT.sub("", key).replace(" ", ""))


def _is_header(keys: list[str]) -> bool:
    fields = set(map(_field, keys))
    return bool(fields.intersection(_DISTANCES) and fields & {"transect", "length", "stratum"}) or (
        {"transect", "length"} <= fields
    )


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


def _columns(table: Table) -> dict[str, int]:
    options, columns = table.reading.options, {}
    for field in _HEADERS:
        if field == "size" and options.size_column:
            columns[field] = table.named("size_column", options.size_column)
        elif (column := table.column(*(key for key in table.keys if _field(key) == field))) is not None:
            columns[field] = column
    if {"distance", "distance_from", "distance_to"} <= set(columns):
        table.note("Each sighting has an interval, which is read in place of its distance.")
        del columns["distance"]
    for fields, header in ((("transect",), "Sample.Label"), (("length",), "Effort"), (_DISTANCES, "distance")):
        if not any(field in columns for field in fields):
            template = "a line-transect file needs a column `{header}`: add it, or rename the one that has it"
            raise table.error(template, header=header)
    if with_units := [repr(table.headers[c]) for c in columns.values() if _UNIT.search(table.keys[c])]:
        template = "No number is converted: state the units of {names} in the request's `units`."
        table.note(template, names=listed(with_units))
    if options.where:
        if _field(key_of(options.where.partition("=")[0])) in ("species", "category", "size"):
            raise table.error("`where` would drop the effort of transects with no such sighting: use `sightings_where`")
        table.note("The option `where` leaves out effort too. To keep all the effort, use `sightings_where`.")
    if options.sightings_where:
        columns["chosen"] = table.named("sightings_where", options.sightings_where.partition("=")[0])
    return columns


def _records(table: Table, columns: dict[str, int]) -> list[_Record]:
    """Each row's values by field. A missing value has no entry."""
    records: list[_Record] = [{} if "stratum" in columns else {"stratum": "all"} for _ in table.rows]
    for field, column in columns.items():
        # A stratum or a transect may well be called `NA`.
        is_label = field in ("stratum", "transect")
        values = table.numbers(column) if field in _NUMBERS else table.texts(column)
        for record, value in zip(records, values, strict=True):
            if value is not None and (value if is_label else not is_missing(value)):
                record[field] = value
    for row, record in enumerate(records):
        for field in ("stratum", "transect", "length", "repeats"):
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
        first = firsts.setdefault(tuple(record[name] for name in names), row)
        for measure in measures:
            if record.get(measure) != records[first].get(measure):
                here, there = (text_of(one.get(measure, Message("none"))) for one in (record, records[first]))
                message = Message(
                    "{kind} {name!r} has two {what}, {here} here and {there} on line {line}: give one on all its rows, "
                    "or another label if they are two",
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


def _sightings(table: Table, records: list[_Record]) -> list[TransectSighting]:
    seen = {row: record for row, record in enumerate(records) if any(field in record for field in _DISTANCES)}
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
        seen = chosen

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
        place = (record["stratum"], record["transect"], record.get("object", ""))
        if place[2] and first_rows.setdefault(place, row) != row:
            line = table.rows[first_rows[place]].line
            template = "object {name!r} is also on line {line}: keep one row for it"
            raise table.error(template, row, name=place[2], line=line)
        fields = {field: value for field, value in record.items() if field in TransectSighting.model_fields}
        if "category" in fields:
            fields["category"] = key_of(fields["category"]).replace(" ", "_")
        if "in_overlap" in fields:
            fields["in_overlap"] = _FLAGS.get(key_of(fields["in_overlap"]), fields["in_overlap"])
        sightings.append(_checked(table, row, TransectSighting, fields))
    return sightings


def _checked(table: Table, row: int, kind: type[_Row], fields: _Record) -> _Row:
    try:
        return parse(kind, fields)
    except InputError as error:
        faults = (
            fault.model_copy(update={"field": "effort"}) if fault.field == "length" else fault for fault in error.faults
        )
        raise table.error(joined(faults, "; "), row) from None
