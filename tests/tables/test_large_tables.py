"""A large file, which pandas parses, reads as it would cell by cell."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from pyspde_ng.errors import InputError
from pyspde_ng.tables import bulk, limits

HEAD = "id,name,day,lon,elev,rain"
ROWS = [f"{k + 1},St{k % 7},2021-06-{k % 28 + 1:02},{-k / 7!r},{k},{k % 9}.5" for k in range(120)]
USUAL = "61,St4,2021-06-05,-8.5,60,6.5"


def table(middle=USUAL, top="", bottom=""):
    return top + "\n".join([HEAD, *ROWS[:60], middle, *ROWS[61:]]) + "\n" + bottom


EUROPEAN = table().replace(",", ";").replace(".", ",")
PARSED_BY_PANDAS = {
    "plain": (table(), {}),
    "no last newline": (table().rstrip(), {}),
    "windows lines": (table().replace("\n", "\r\n"), {}),
    "title and footnote": (table(top="Rain\n\n", bottom="\nSource: the archive\n"), {}),
    "tabs": (table(USUAL.replace("St4", "")).replace(",", "\t"), {}),
    "spaces": (table().replace(",", "  "), {}),
    "padding": (table().replace(",", " , "), {}),
    "decimal commas": (EUROPEAN, {}),
    "thousands": (EUROPEAN.replace(";60;", ";1.060;"), {}),
    "no header": (table().replace(HEAD, ""), {"names": list("abcdef")}),
    "row names": ("\n".join([HEAD, *(f'"{k + 1}",{row}' for k, row in enumerate(ROWS))]), {}),
    "a short comment": (table(f"# moved, 1990\n{USUAL[:-3]}T"), {}),
    "an empty line": (table(f"\n{USUAL[:-3]}T"), {}),
    "a quoted separator": (table(USUAL.replace("St4", '"Malmö, S"')), {}),
    "a padded quotation": (table(USUAL.replace("St4", ' "St4"')), {}),
    "a late leading zero": (table(USUAL.replace(",60,", ",060,")), {}),
    "ids of one length": (re.sub(r"(?m)^\d+", lambda m: m[0].zfill(4), table()), {}),
    "ids of one length but one": (re.sub(r"(?m)^(?!61)\d+", lambda m: m[0].zfill(4), table()), {}),
    "an escaped formula": (table(USUAL.replace("St4", "'=1")), {}),
    "a quoted leading zero": (table('"061"' + USUAL[2:]), {}),
    **{f"an id {x}": (table(x + USUAL[2:]), {}) for x in ("061", "1" * 17, "9" * 25, "A", "")},
    **{
        f"a value {x}": (table(USUAL[:-3] + x), {})
        for x in ("NA", "-", "nUll", "T", "NIL", "3.1*", "-9999", "shut", "inf", "1e3", '"1,5"')
    },
    "text=": (table(), {"text": "ELEV"}),
    "na_values=": (table(USUAL[:-3] + "shut"), {"na_values": ["shut", 7, 0.5]}),
    "codes=": (table(USUAL[:-3] + "-"), {"codes": {"-": 0}}),
}
UNEVEN = {
    "a short row": table(USUAL[:-4]),
    "a long row": table(USUAL + ",1"),
    "a long row and a short one": table(f"{USUAL},1\n{USUAL[:-4]}"),
    "a comment": table("# a,b,c,d,e,f"),
    "separators alone": table(",,,,,"),
    "padded separators alone": table(" , , , , , "),
    "the header again": table(HEAD),
    "a line break in a cell": table(USUAL.replace("St4", '"St\n4"')),
    "an open quotation": table(USUAL.replace("St4", '"St4')),
    "a name with a space": table(USUAL.replace("St4", "St 4")).replace(",", " "),
}


def outcome(read, content, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = read(content, **options)
        except InputError as error:
            return pd.DataFrame(), [str(error)]
    return frame, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", [*PARSED_BY_PANDAS, *UNEVEN])
def test_both_ways_agree(read, monkeypatch, name):
    content, options = PARSED_BY_PANDAS.get(name) or (UNEVEN[name], {})
    expected, messages = outcome(read, content, options)
    grids, read_bulk = [], bulk.read
    monkeypatch.setattr(bulk, "HEAD_BYTES", 600)
    monkeypatch.setattr(bulk, "TAIL_BYTES", 200)
    monkeypatch.setattr(bulk, "read", lambda *args: grids.append(read_bulk(*args)) or grids[0])
    frame, found = outcome(read, content, options)
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)
    assert found == messages
    assert (grids[0] is not None) == (name in PARSED_BY_PANDAS)


def test_a_long_table_keeps_each_bit(read):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": [f"{k:06}" for k in range(20_000)], "v": rng.normal(size=20_000)})
    pd.testing.assert_frame_equal(read(table.to_csv(index=False)), table, check_exact=True)


def test_a_long_column_of_keys(read):
    keys = [f"P{k}" for k in range(9000)]
    keys[4000:4002] = ["NA", "P4001 "]
    frame = read("key,v\n" + "".join(f"{key},1.5\n" for key in keys))
    assert frame["key"][3999:4002].fillna("").tolist() == ["P3999", "", "P4001"]


def test_a_wide_table(read):
    lines = [",".join(f"station{k}" for k in range(15_000)), ",".join(["12.5"] * 15_000)]
    frame = read("\n".join(lines))
    assert (frame.shape, frame["station14999"][0]) == ((1, 15_000), 12.5)


def test_too_many_columns_are_refused(read):
    with pytest.raises(InputError, match=r"100,001 columns.*limit is 100,000"):
        read(("1," * limits.MAX_COLUMNS + "1\n") * 3)


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match=r"limit is 100.*max_bytes="):
        read(table(), max_bytes=10)
    assert len(read(table(), max_bytes=10**6)) == 120
