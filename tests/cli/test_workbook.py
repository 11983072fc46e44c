import warnings
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest
from openpyxl.chart import BarChart

ROWS = [["north", 1.5, 2, 7], ["north", 2.5, 1, 8], ["south", 3.5, 4, 6], ["south", 4.5, 3, 9]]


@pytest.fixture
def page():
    page = openpyxl.Workbook().active
    for row in [["site", "a", "b", "c"], *ROWS]:
        page.append(row)
    return page


@pytest.fixture
def saved(page, tmp_path):
    def saved():
        page.parent.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return saved


def test_hidden_cells_are_read_aloud_or_skipped(page, saved, typed):
    page.row_dimensions[3].hidden = True
    page.column_dimensions.group("B", "C", hidden=True)
    table = typed(saved())
    assert table.groups[None].shape == (4, 3)
    assert "line 3, column B, column C) too: pass --skip-hidden" in table.notes[0]
    page["B2"] = page["D3"] = "=1+1"
    for flags in ["", "--columns 4", "--names site c"]:
        table = typed(saved(), f"--skip-hidden {flags}")
        assert (table.names, table.groups[None].tolist()) == (("c",), [[7], [6], [9]])


@pytest.mark.parametrize(
    ("flags", "north"),
    [("", 2), ("--skip-hidden", 1), ("--lines 3:5 --names site a b c", 1)],
)
def test_a_merged_label_belongs_to_each_of_its_rows(page, saved, typed, flags, north):
    page.merge_cells("A2:A3")
    page.merge_cells("A4:A5")
    page.row_dimensions[2].hidden = True
    groups = typed(saved(), f"--by site {flags}").groups
    assert groups["north"].tolist() == [row[1:] for row in ROWS[2 - north : 2]]
    assert groups["south"].tolist() == [row[1:] for row in ROWS[2:]]


def test_a_merged_header_names_its_columns(page, saved, typed):
    page.insert_rows(1)
    page["A1"], page["B1"] = "site", "Sizes"
    page.merge_cells("A1:A2")
    page.merge_cells("B1:D1")
    table = typed(saved(), "--by site")
    assert (table.names, list(table.groups)) == (("a", "b", "c"), ["north", "south"])


def test_a_position_counts_chart_sheets_too(page, saved, typed, follow):
    page.title = "My data"
    page.parent.create_chartsheet("Picture", 0).add_chart(BarChart())
    page.parent.create_sheet("Other").append([1.5])
    table = typed(saved(), "--sheet 2")
    assert (table.names, table.notes[0]) == (("a", "b", "c"), "read sheet 'My data'")
    for flags in ["", "--sheet 1", "--sheet 4"]:
        advice, table = follow(saved(), flags)
        assert (advice, table.names) == ("--sheet 'My data'", ("a", "b", "c"))


def test_lines_are_the_rows_of_a_sheet(page, saved, typed):
    page["B5"] = "=1+1"
    assert typed(saved(), "--lines 1:3").groups[None].tolist() == [row[1:] for row in ROWS[:2]]


def test_reading_from_several_threads_leaves_the_warning_filters_alone(saved, typed):
    path = saved()
    typed(path)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all(table.names == ("a", "b", "c") for table in pool.map(typed, [path] * 24))
    assert warnings.filters == before


def test_the_sheet_that_is_read_gives_the_hidden_rows(page, saved, typed):
    other = page.parent.create_sheet("R&D", 0)
    for row in [["x"], [1], [2], [3]]:
        other.append(row)
    other.row_dimensions[2].hidden = page.row_dimensions[5].hidden = True
    assert typed(saved(), "--sheet 'R&D' --skip-hidden").groups[None].tolist() == [[2], [3]]
    assert typed(saved(), "--sheet 2 --skip-hidden").groups[None][:, 0].tolist() == [1.5, 2.5, 3.5]
