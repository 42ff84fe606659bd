"""Walks, and through them the rules that all text and all tables share."""

import contextlib
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from brir_sets.errors import InputError
from brir_sets.text import read_lines
from brir_sets.walk import Walk, read_walk
from tests.readers.files import write_text

HEADER = "time,x,y,z,yaw"
PLAIN = f"{HEADER}\n0,1,-2,1.5,90\n2.5,3,4,1.5,180\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("walks") / "walk.csv"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\r\n") + "\x1a",
        PLAIN.replace("-", "\u2212"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Walk with time x y z yaw\n\n" + PLAIN,
        "# time,x,y,z,yaw\n" + PLAIN,
        "# " + PLAIN.replace(",", " "),
        PLAIN.replace("90\n", f"90 # start\n,,,,\n# pause\n{HEADER}\n"),
        PLAIN.replace("yaw\n", "yaw\n[s],m,m,-,deg\n"),
        PLAIN.replace(HEADER, "Time [s], X/m, y_m, Z in m, Yaw°"),
        PLAIN.replace("1.5", '"1,5" ').replace("2.5", '"2,5"'),
        PLAIN.replace("90", "90°").replace("1.5", "150 cm"),
        "t (ms)  x (cm)  y  z  yaw\n  0  100  -2  1.5  90\n2500  300  4  1.5  180",
        f"time,x,y,z,yaw (rad)\n0,1,-2,1.5,{math.pi / 2}\n2.5,3,4,1.5,{math.pi}",
        f'note,{HEADER},_pich\n"a, b\n# c",0,1,-2,1.5,90,7\n5" box,2.5,3,4,1.5,180,7',
        f"{HEADER},pitch\n1700000000,1,-2,1.5,90,\n1700000002.5,3,4,1.5,180\n",
    ],
)
def test_every_spelling_gives_the_same_walk(path, text):
    walk = read_walk(write_text(path, text))
    assert_allclose(walk.times_s, [0, 2.5])
    assert_allclose(walk.poses, [[1, -2, 1.5, 90, 0, 0], [3, 4, 1.5, 180, 0, 0]])
    assert walk.duration_s == 2.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("PK\x03\x04\x14\x00", "not a text file"),
        ("0,1,2,3,4\n", f"no header.*{HEADER}"),
        (HEADER, "no rows"),
        ("time,x,y,yaw\n0,1,2,3", "line 1.*no column 'z'"),
        (f"{HEADER},pich\n0,1,2,3,4,5", "line 1.*'pich'.*Did you mean 'pitch'"),
        (f"{HEADER},rool\n0,1,2,3,4,5", "Did you mean 'roll'"),
        (f"{HEADER},pitch_gon\n0,1,2,3,4,5", "Did you mean 'pitch'"),
        ("time,x,y,z,jaw\n0,1,2,3,4", "Did you mean 'yaw'"),
        (f"{HEADER},X (cm)\n0,1,2,3,4,5", "columns 2 and 6 both give 'x'"),
        ("time (frames),x,y,z,yaw\n0,1,2,3,4", "line 1.*'frames' cannot be converted to seconds"),
        (f"{HEADER}\ns,m,m,m,m\n0,1,2,3,4", "line 2.*'m' cannot be converted to degrees"),
        (f"{HEADER}\ns,m,m,m,gon\n0,1,2,3,4", "line 2"),
        ("time,x (m),y,z,yaw\n0,1 cm,2,3,4", "line 2, column 'x'.*contradicts"),
        (f"{HEADER}\n\n0,1,5,2,3,4", "line 3 has 6 values.*decimal points"),
        (f"{HEADER}\n0,1,2,3", "line 2 has no value for 'yaw'"),
        (f"{HEADER}\n0,1,2,3,nan", "line 2, column 'yaw'.*not a finite number"),
        (f"{HEADER}\n0,1,2,3,4\n#DIV/0!,1,2,3,4", "line 3, column 'time'"),
        (f"{HEADER}\n0,-inf,2,3,4", "not a finite number"),
        (f"{HEADER}\n0,1e999,2,3,4", "beyond the limit"),
        (f'{HEADER}\n0,1,2,3,4\n"1,200",1,2,3,4', "line 3.*'1,200' is ambiguous"),
        ("time;x;y;z;yaw\n1.200;1,5;2;3;4", "line 2.*'1.200' is ambiguous"),
        (f'{HEADER},note\n0,1,2,3,4,"open\n1,1,2,3,4,\n', "line 2.*quote is not closed"),
        (f"{HEADER},pitch\n0,1,2,3,4,5\n1,1,2,3,4,", "line 3 has no value for 'pitch'"),
        (f"{HEADER}\n2,1,2,3,4\n# note\n1,1,2,3,4", "line 4: time goes backwards"),
        (f"{HEADER}\n-1,1,2,3,4", "line 2.*start at 0"),
        (f"{HEADER}\n0,1,2,3,4\n600000,1,2,3,4", r"line 3.*time \(ms\)"),
        pytest.param(f"{HEADER}\n" + "0" * 100_001, "line 2 has 100,001 char", id="long line"),
    ],
)
def test_a_mistake_names_file_line_and_cause(path, text, message):
    with pytest.raises(InputError, match=f"walk.csv.*{message}"):
        read_walk(write_text(path, text))


def test_a_windows_byte_does_not_spoil_the_utf8_beside_it(path):
    path.write_bytes("Bühne ".encode() + "für 5 €".encode("cp1252"))
    assert read_lines(path) == ["Bühne für 5 €"]


def test_poses_are_linear_take_the_short_way_and_are_held():
    walk = Walk(np.array([1.0, 3.0]), np.array([[0, 0, 1, 350, 0, 0], [4, 2, 1, 10, 20, 0.0]]))
    assert_allclose(
        walk.poses_at(np.array([0.0, 1.5, 9.0])),
        [[0, 0, 1, 350, 0, 0], [1, 0.5, 1, 355, 5, 0], [4, 2, 1, 10, 20, 0]],
    )


@pytest.mark.parametrize("end_deg", [180, -180])
def test_half_a_turn_goes_the_way_that_it_is_written(path, end_deg):
    walk = read_walk(write_text(path, f"{HEADER}\n0,0,0,0,0\n2,0,0,0,{end_deg}"))
    assert walk.poses_at(np.array([1.0]))[0, 3] == end_deg / 2


def test_a_repeated_time_is_a_jump(path):
    walk = read_walk(write_text(path, f"{HEADER}\n0,0,0,0,0\n1,1,0,0,0\n1,5,0,0,0\n2,6,0,0,0"))
    assert_allclose(walk.poses_at(np.array([0.5, 1.0, 1.5]))[:, 0], [0.5, 5, 5.5])


def test_one_row_stands_still(path):
    walk = read_walk(write_text(path, f"{HEADER}\n0,1,2,3,4"))
    assert_array_equal(walk.poses_at(np.array([0.0, 5.0])), [[1, 2, 3, 4, 0, 0]] * 2)


@given(
    poses=st.lists(st.tuples(*[st.floats(-999, 999)] * 6), min_size=1, max_size=4),
    order=st.permutations(range(7)),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", "|."]),
    encoding=st.sampled_from(ENCODINGS),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
)
def test_any_dialect_gives_back_what_was_written(
    path, poses, order, marks, encoding, line_end, case
):
    delimiter, decimal_mark = marks
    rows = [case(f"{HEADER},pitch,roll").split(",")]
    rows += [[f"{v:.17e}".replace(".", decimal_mark) for v in (t, *p)] for t, p in enumerate(poses)]
    lines = ["Große Runde", *(delimiter.join(row[n] for n in order) for row in rows)]
    walk = read_walk(write_text(path, line_end.join(lines), encoding))
    assert_array_equal(walk.poses, poses)
    assert_array_equal(walk.times_s, range(len(poses)))


@given(
    start=st.integers(0, len(PLAIN)),
    n_cut=st.integers(0, 8),
    junk=st.binary(max_size=8) | st.text('"#,;\t\r\n ()[]/_.-e1m°', max_size=8).map(str.encode),
)
def test_a_damaged_walk_is_read_or_refused_but_never_crashes(path, start, n_cut, junk):
    path.write_bytes(PLAIN[:start].encode() + junk + PLAIN[start + n_cut :].encode())
    with contextlib.suppress(InputError):
        assert np.isfinite(read_walk(path).poses).all()


def test_readers_import_nothing_slow():
    code = "import sys, brir_sets.readers, brir_sets.walk; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy.signal", "sofar", "matplotlib"} & set(run.stdout.split())
