"""Which column of a flat file holds what, and the units that its headers state."""

import re
from collections.abc import Mapping

from stenella.files.table import Table, key_of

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
# These count only where a field has no column under one of the headers above.
_OTHER_HEADERS = {
    "transect": "transectid transectno transectnumber transectname transectlabel line lineid linelabel transecto",
    "length": "transectlength linelength effortlength esfuerzo",
    "distance": "perpdistance perpdist perpendiculardist pdist distanciaperpendicular distancia",
}
_FIELD_OF = {header: field for field, headers in _HEADERS.items() for header in headers.split()}
_OTHER_FIELD_OF = {header: field for field, headers in _OTHER_HEADERS.items() for header in headers.split()}
_UNITS = {
    "nmi": "nmi|nm|n mi|nautical miles?|millas nauticas",
    "km": "kms?|kilomet(?:er|re|ro)s?",
    "m": "m|met(?:er|re|ro)s?",
    "mi": "mi|statute miles?",
    "cm": "cm",
    "ft": "ft|feet",
    "ha": "ha|hectarea?s?",
}
_UNIT = re.compile(rf"(?: in| en)?(?: sq| square)? ({'|'.join(_UNITS.values())})(?: ?2| sq| cuadrad[oa]s)?$")
DISTANCES = ("distance", "distance_from", "distance_to")


def find_columns(table: Table) -> dict[str, int]:
    options, columns = table.reading.options, {}
    keys = [key for key in table.keys if key != key_of(options.visit_column or "")]
    for field in _HEADERS:
        if field == "size" and options.size_column:
            columns[field] = table.named("size_column", options.size_column)
        elif (column := table.column(*(key for key in keys if field_of(key) == field))) is not None:
            columns[field] = column
    for field in _OTHER_HEADERS:
        others = [key for key in keys if field_of(key, _OTHER_FIELD_OF) == field]
        if field not in columns and (column := table.column(*others)) is not None:
            columns[field] = column
    if {"distance", "distance_from", "distance_to"} <= set(columns):
        table.note("Each sighting has an interval, which is read in place of its distance.")
        del columns["distance"]
    for fields, header in ((("transect",), "Sample.Label"), (("length",), "Effort"), (DISTANCES, "distance")):
        if not any(field in columns for field in fields):
            template = (
                "a line-transect file needs a column `{header}`: add it, or give the option `rename=HEADER={header}`"
            )
            raise table.error(template, header=header)
    _state_units(table, columns)
    if options.visit_column:
        columns["visit"] = table.named("visit_column", options.visit_column)
    if options.where:
        if field_of(key_of(options.where.partition("=")[0])) in ("species", "category", "size"):
            raise table.error("`where` would drop the effort of transects with no such sighting: use `sightings_where`")
        table.note("The option `where` leaves out effort too. To keep all the effort, use `sightings_where`.")
    if options.sightings_where:
        columns["chosen"] = table.named("sightings_where", options.sightings_where.partition("=")[0])
    return columns


def _written_unit(table: Table, column: int) -> str | None:
    """In its header, in a title such as `Distances in km`, or throughout a column such as `distance units`."""
    key = table.keys[column]
    if written := _UNIT.search(key):
        return written[1]
    texts = [key_of(text) for text in table.asides]
    if (units := table.column(f"{key} unit", f"{key} units")) is not None and len(set(table.peek(units))) == 1:
        texts.append(f"{key} in {key_of(table.peek(units)[0])}")
    sentence = re.compile(rf"\b{key}s?(?: are| is)? (?:in|en)(?: sq| square)? ({'|'.join(_UNITS.values())}) ?2?\b")
    return next((stated[1] for stated in map(sentence.search, texts) if stated), None)


def _state_units(table: Table, columns: dict[str, int]) -> None:
    """Nothing is converted. The dataset keeps what the headers say, and a request must agree with it."""
    units = table.reading.content.get("header_units", {})
    for field, column in columns.items():
        if field in ("area", "length", *DISTANCES) and (written := _written_unit(table, column)):
            unit = next(unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, written))
            unit += "2" if field == "area" and unit != "ha" else ""
            if (other := units.setdefault(field.partition("_")[0], unit)) != unit:
                template = "{header!r} is in {unit}, but another column of its kind is in {other}: convert one of them"
                raise table.error(template, header=table.headers[column], unit=unit, other=other)
            table.reading.content["header_units"] = units
            template = "No number is converted: {header!r} needs `{unit}` in the request's `units`."
            table.note(template, header=table.headers[column], unit=unit)


def field_of(key: str, fields: Mapping[str, str] = _FIELD_OF) -> str | None:
    return fields.get(_UNIT.sub("", key).replace(" ", ""))


def is_header(keys: list[str]) -> bool:
    fields = set(map(field_of, keys))
    if (fields.intersection(DISTANCES) and fields & {"transect", "length", "stratum"}) or {
        "transect",
        "length",
    } <= fields:
        return True
    return set(_OTHER_HEADERS) <= fields | {field_of(key, _OTHER_FIELD_OF) for key in keys}
