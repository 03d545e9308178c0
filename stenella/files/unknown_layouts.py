"""What to say of a sheet that no reader takes."""

from collections.abc import Sequence
from types import ModuleType

from stenella.contract.messages import Message, listed
from stenella.files import series, stocks
from stenella.files.content import columns_of
from stenella.files.dates import is_date
from stenella.files.numbers import readings
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import key_of, text_of
from stenella.files.years import year_columns


def what_it_lacks(sheet: Sheet, reading: Reading, other_readers: Sequence[ModuleType]) -> Message:
    """For the layout that the options ask for, or else for the one that it comes nearest."""
    if not sheet.rows:
        return Message("the file is empty")
    options, columns, first = reading.options, columns_of(sheet), sheet.rows[0].cells
    shown = listed(map(repr, columns))
    readers = (series, *other_readers)
    asked = [reader for reader in readers if options.analysis in reader.SERVES]
    asked = asked or [reader for reader in readers if options.model_fields_set & reader.Options.model_fields.keys()]
    score, lack = max((reader.nearest(columns, reading) for reader in asked or readers), key=lambda pair: pair[0])
    figures = sum(bool(readings(cell)) or is_date(text_of(cell)) for cell in first)
    if 2 * figures >= len(first) and not year_columns(list(map(key_of, first)), None):
        template = (
            "it has no header, as its first line is {shown}: add one, or name its {count} columns with the option "
            "`columns`, such as `year,mortality` or `animal,date`"
        )
        return Message(template, shown=listed(repr(text_of(cell)) for cell in first), count=len(first))
    keys = list(map(key_of, columns))
    is_undated = score < 2 or (stocks.is_header(keys) and not year_columns(keys, options.year_column))
    if not asked and is_undated and {"stock", "species", "name"} & set(keys):
        lack = Message("a table with a row for each stock is for `stenella limits`; any other needs a `year` column")
    elif not asked and not score:
        lack = Message(
            "headers that are read include `year,kill,N,cv`, `year,stage,count`, `animal,date` and "
            "`Sample.Label,Effort,distance`. The option `rename` changes a header"
        )
    return Message("no layout is known with the headers {shown}: {lack}", shown=shown, lack=lack)
