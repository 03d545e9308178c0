"""Reading the register: a stock's trail and adoptions, and every stock's limit in a year."""

from collections.abc import Sequence

from sqlalchemy import Connection

from stenella.recalculation.register import RegisterEntry, in_force, this_year
from stenella.report.content import Table, Wording
from stenella.report.exports import csv_text, workbook
from stenella_service import effort
from stenella_service.records.register import Adoption, Adoptions, LimitInForce, Register, Trail
from stenella_service.store import register, stocks


def as_adoption(entry: RegisterEntry, entries: Sequence[RegisterEntry]) -> Adoption:
    return Adoption(**dict(entry), adopted_by=entry.recorded_by, in_force=in_force(entries, this_year()) is entry)


def trail(connection: Connection, slug: str) -> Trail:
    return Trail(items=register.entries(connection, stocks.get(connection, slug).slug))


def adoptions(connection: Connection, slug: str) -> Adoptions:
    entries = trail(connection, slug).items
    return Adoptions(items=[as_adoption(entry, entries) for entry in entries if entry.kind == "adopted"])


def of_year(connection: Connection, year: int | None = None) -> Register:
    effort.costly(len(listing := stocks.listing(connection)) > effort.FEW_STOCKS)
    year, items, entries = year or this_year(), [], register.by_stock(connection)
    for slug, name, retired, *_ in listing:
        fields = {"stock": slug, "name": name, "retired": retired}
        if entry := in_force(entries[slug], year):
            fields |= dict(entry) | {
                "adopted_for": entry.year,
                "adoption_id": entry.id,
                "adopted_by": entry.recorded_by,
            }
        items.append(LimitInForce.model_validate(fields))
    return Register(year=year, items=[item for item in items if item.limit is not None or not item.retired])


def as_csv(limits: Register) -> str:
    rows = [item.model_dump(mode="json") | {"year": limits.year} for item in limits.items]
    return csv_text([*LimitInForce.model_fields, "year"], rows)


def as_table(limits: Register, words: Wording) -> Table:
    headings = words.say("Stock|Name|Limit|Adopted for|Rule|N_min|Job|Entry|By|Date|Note").split("|")
    rows = [
        [
            item.stock,
            item.name or "–",
            words.number(item.limit),
            str(item.adopted_for or "–"),
            item.rule or "–",
            words.number(item.n_min),
            *(text or "–" for text in (item.job_id, item.adoption_id, item.adopted_by)),
            f"{item.created_at:%Y-%m-%d}" if item.created_at else "–",
            item.note or "–",
        ]
        for item in limits.items
    ]
    return Table(words.say("Limits in force in {year}", year=limits.year), headings, rows)


def as_workbook(limits: Register, words: Wording) -> bytes:
    return workbook([as_table(limits, words)], "Stenella")
