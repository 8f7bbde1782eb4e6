"""Data frames and workbooks, as the packages that people use for them make them."""

import datetime
import json
import pickle
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import szoqq
from support import journaled, python

GOAL = {"names": ["a", "b"], "objective": "y", "limits": "T <= 80", "max_samples": 1}


def plant(x):
    return {"y": x.sum(), "T": 60.0}


def kept(folder, history):
    """The rows that a run has taken from `history`, and its notices."""
    result = szoqq.minimize(plant, [0, 0], history=history, out=folder, **GOAL)
    (copy,) = json.loads((folder / "history.json").read_text())
    rows = [[*it["x"], it["outputs"]["y"], it["outputs"]["T"]] for it in copy["readings"]]
    return rows, " ".join(result.notices)


def random_columns(seed):
    """Columns in any order with gaps and chatter, and the rows that are complete."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(30, 4)).round(rng.integers(0, 9)) * 10.0 ** rng.integers(-3, 4, 4)
    # A workbook keeps 15 digits.
    values = np.vectorize(lambda value: float(f"{value:.12g}"))(values)
    cells = np.where(gaps := rng.random(values.shape) < 0.05, None, values)
    columns = dict(zip(["A (l/s)", "b", "y", "T [°C]"], cells.T.tolist(), strict=True))
    columns |= {"by": ['J. "B" & <co>,\n1,2,3'] * 30, "on": [datetime.date(2020, 3, 1)] * 30}
    order = rng.permutation(list(columns)).tolist()
    return {title: columns[title] for title in order}, values[~gaps.any(axis=1)].tolist()


def workbook(path, columns, left=0):
    book = openpyxl.Workbook()
    book.active.append(["Trials of March"])
    sheet = book.create_sheet("R&D")
    for row in [["March"], [], list(columns), *zip(*columns.values(), strict=True)]:
        sheet.append([None] * left + list(row))
    book.save(path)
    return path


@pytest.mark.parametrize("seed", range(5))
def test_every_form_gives_the_numbers_that_it_holds(tmp_path, seed):
    columns, complete = random_columns(seed)
    forms = [
        pd.DataFrame(columns),
        pd.DataFrame(columns).convert_dtypes().set_index("b"),
        pl.DataFrame(columns),
        workbook(tmp_path / "a.xlsx", columns, left=12 * seed),
    ]
    for number, form in enumerate(forms):
        assert kept(tmp_path / str(number), form)[0] == complete


def test_only_the_columns_in_use_are_read_and_a_run_keeps_them(tmp_path):
    class Untouchable:
        def __float__(self):
            touched.append(self)

    touched = []
    frame = pd.DataFrame({"a": [1, 2], "b": 1, "y": [3, "n.d."], "T": 70, "spare": Untouchable()})
    rows, notices = kept(tmp_path / "run", [frame])
    assert (rows, touched) == ([[1, 1, 3, 70]], [])
    assert "data frame 1, row 2: in `y`, `n.d.` is not a number" in notices
    assert "1 from data frame 1" in szoqq.resume(tmp_path / "run", plant, max_samples=2).notices[0]
    with pytest.raises(ValueError, match="data frame 1: no column is `T`"):
        szoqq.minimize(plant, history=frame.drop(columns="T"), **GOAL)


def test_a_date_in_place_of_a_reading_is_a_gap(tmp_path):
    columns = {"a": [1, 2], "b": [1, 1], "y": [1.5, datetime.date(2020, 5, 1)], "T": [70, 70]}
    rows, notices = kept(tmp_path / "run", workbook(tmp_path / "a.xlsx", columns))
    assert rows == [[1, 1, 1.5, 70]] and "a.xlsx, line 5: in `y`, `a date" in notices


def test_a_damaged_workbook_is_refused_or_read_right(tmp_path):
    columns, complete = random_columns(0)
    whole, rng = workbook(tmp_path / "a.xlsx", columns).read_bytes(), random.Random(0)
    refused = 0
    for number in range(60):
        at = rng.randrange(4, len(whole))
        rest = whole[at + 2 :] if number % 9 else b""
        (tmp_path / "a.xlsx").write_bytes(whole[:at] + rng.randbytes(2) + rest)
        try:
            assert kept(tmp_path / str(number), tmp_path / "a.xlsx")[0] == complete
        except ValueError as refusal:
            refused += "as an .xlsx workbook" in str(refusal)
    assert refused > 10


def test_tell_takes_a_workbook(tmp_path):
    szoqq.Session([1.234, 0.5], out=tmp_path / "run", **GOAL).finish()
    # As Excel writes it: with shared strings in runs, and with the value of a formula.
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    titles = "<si><t>a</t></si><si><t>y</t></si><si><r><t>T</t></r><r><t> (&#176;C)</t></r></si>"
    header = "".join(f'<c t="s"><v>{index}</v></c>' for index in range(3))
    row = "<c><v>1.234</v></c><c><f>2*A2</f><v>2.468</v></c><c><v>61</v></c>"
    parts = {
        "workbook.xml": f'<workbook {main}><sheets><sheet name="s" r:id="1"/></sheets></workbook>',
        "_rels/workbook.xml.rels": '<Relationships><Relationship Id="1" Type="/worksheet" '
        'Target="s.xml"/><Relationship Type="/sharedStrings" Target="t.xml"/></Relationships>',
        "t.xml": f"<sst {main}>{titles}</sst>",
        "s.xml": f"<worksheet {main}><sheetData><row>{header}</row><row>{row}</row></sheetData>"
        "</worksheet>",
    }
    with zipfile.ZipFile(tmp_path / "day.xlsx", "w") as archive:
        for name, text in parts.items():
            archive.writestr(f"xl/{name}", text)
    told = python("-m", "szoqq", "tell", "run", "--file", "day.xlsx", cwd=tmp_path)
    assert [it["outputs"] for it in journaled(tmp_path / "run")] == [{"y": 2.468, "T": 61}], told


def test_a_result_predicts_by_its_frame_as_by_a_file_even_after_pickling(tmp_path):
    frame = pd.DataFrame({"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "y": [0, 1, 1, 2], "T": 60})
    frame.to_csv(tmp_path / "a.csv")
    settings = GOAL | {"noise": {"std": 0.1}, "max_samples": 3}
    results = [szoqq.minimize(plant, history=it, **settings) for it in (frame, tmp_path / "a.csv")]
    results.append(pickle.loads(pickle.dumps(results[0])))
    assert len({float(result.predict([0.5, 0.5]).outputs["y"]) for result in results}) == 1
