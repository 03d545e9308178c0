"""Counts of the kill, from files in each layout."""

import pytest

from stenella import InputError
from stenella.reading import read_contents

STAGES = [(1971, 1, 3), (1971, 2, 1200), (1972, 1, 0), (1972, 2, 7)]
AGES = [(1973, 1, 0, 4), (1973, 1, 1, 2), (1973, 2, 0, 1), (1973, 2, 1, 9)]


def read(text, **options):
    dataset, notes = read_contents([("counts.csv", text.encode())], options)
    return [tuple(dict(row).values()) for row in (*dataset.stage_counts, *dataset.age_counts)], " ".join(notes)


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        ("year,stage,count\n1971,1,3\n1971,2,1200\n1972,1,0\n1972,2,7\n", {}, STAGES),
        ("Year;Colour phase;N\n1972;Two-tone;7\n1971;Neonate;3\n1971;two tone;1 200\n1972;I;0\n", {}, STAGES),
        ("Kill by phase\nYear,Neonate,Two-tone,Total\n1971,3,1200,1203\n1972,0,7,7\nTotal,3,1207,1210\n", {}, STAGES),
        ("year,stage_1,stage_2\n1971,3,1200\n1972,0,7\n1973,NA,NA\n", {}, STAGES),
        ("year,pup,adult\n1971,3,1200\n1972,0,7\n", {"stage_names": "Pup, Adult"}, STAGES),
        ("year,1,2\n1971,3,1200\n1972,0,7\n", {"count_columns": "stages"}, STAGES),
        ("year,age,stage,count\n1973,0,1,4\n1973,1,1,2\n1973,0,2,1\n1973,1.0,2,9\n", {}, AGES),
        ("year,stage,age 0,age 1\n1973,1,4,2\n1973,2,1,9\n", {}, AGES),
        ("Año,Fase,X0,X1\n1973,I,4,2\n1973,II,1,9\n", {}, AGES),
        ("year,age,1,2\n1973,0,4,1\n1973,1,2,9\n", {}, AGES),
        ("year,age,Neonate,Two-tone\n1973,0,4,1\n1973,1,2,9\n", {}, AGES),
        ("1973,1,0,4\n1973,1,1,2\n1973,2,0,1\n1973,2,1,9\n", {"columns": "year,stage,age,count"}, AGES),
        ("year,stage,0.0,1.0\n1973,1,4,2\n1973,2,1,9\n", {}, AGES),
        ("year,stage,count,percent\n1972,1,5,100\n", {}, [(1972, 1, 5)]),
        ("year,0,1\n1973,4,2\n", {}, [(1973, None, 0, 4), (1973, None, 1, 2)]),
        ("stock,year,stage,count\na,1971,1,3\nb,1972,1,5\n", {"stock": "b"}, [(1972, 1, 5)]),
    ],
)
def test_each_layout_gives_the_same_rows(text, options, rows):
    assert read(text, **options)[0] == rows


def test_empty_cells_and_an_open_age_class_are_noted():
    rows, notes = read("year,stage,0,1,2+\n1973,2,4,,6\n")
    assert rows == [(1973, 2, 0, 4), (1973, 2, 2, 6)]
    assert "empty cell" in notes
    assert "'2+' is read as age 2" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,stage,count\n1971,1,3\n1971,1,4\n", "line 3: stage 1 is also on line 2"),
        ("year,stage,count\n1971,1,-3\n", "line 2: '-3' under 'count' is no count"),
        ("year,stage,count\n1971,1,\n", "line 2: '' under 'count' is no count"),
        ("year,stage,count\n1971,1,30%\n", "line 2: '30%' under 'count' is no count"),
        ("year,stage,count\n1971,0,3\n", "line 2: '0' is no stage"),
        ("year,stage,count\n1971,calf,3\n", "`stage_names`"),
        ("year,stage,age,count\n1971,1,0.5,3\n", "line 2: '0.5' is no age"),
        ("year,stage,age,count\n1971,1,5-9,3\n", "line 2: '5-9' is no age"),
        ("year,stage,age,count\n1971,1,>40,3\n", "line 2: '>40' is no age"),
        ("year,stage,age\n1971,1,0\n", "head it `count`"),
        ("year,Neonate,Two-tone,Spekled\n1971,3,4,5\n", "'Spekled' names no stage"),
        ("year,Neonate,Two-tone\n1971,3,NA\n", "line 2: 'NA' under 'Two-tone' is no count"),
        ("year,Neonate,Two-tone\n1971,3,\n", "line 2: '' under 'Two-tone' is no count"),
        ("year,Neonate,Two-tone\n1971,0.25,0.75\n", "look like shares"),
        ("Percent of the kill\nyear,Neonate,Two-tone\n1971,25,75\n", "not counts"),
        ("year,Neonate (%),Two-tone (%)\n1971,25,75\n", "Neonate"),
        ("stock,year,stage,count\na,1971,1,3\nb,1972,1,5\n", "several stocks"),
    ],
)
def test_a_doubtful_file_is_refused(text, words):
    with pytest.raises(InputError) as caught:
        read(text)
    assert words in str(caught.value)


def test_a_yearly_table_with_a_phase_column_is_left_to_its_own_reader():
    dataset, _ = read_contents([("kills.csv", b"year,phase,mortality\n1971,1,300\n")], {})
    assert [row.value for row in dataset.mortality] == [300]
