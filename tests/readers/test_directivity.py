"""Directivities from tables and SOFA, and their way into a prepared set."""

import contextlib

import h5py
import numpy as np
import pytest
import sofar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from brir_sets.directivity import Directivity
from brir_sets.errors import InputError
from brir_sets.readers import read_set
from brir_sets.readers.directivity import read_directivity
from filter_prep.prepare import prepare
from tests.readers.files import write_brir, write_text

PLAIN = "azimuth,31.5,1000\n0,0,0\n90,-1.5,-6\n180,-3,-20\n"
EXPECTED = Directivity((0, 90, 180), (31.5, 1000), ((0, 0), (-1.5, -6), (-3, -20)))
RING_DEG = np.arange(0, 360, 15)
AIM_DEG = 30


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("directivity") / "polar.csv"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Angle (°);31,5 Hz;1 kHz\n0;0;0\n90;-1,5;-6\n180;-3;-20",
        'Polar 2\n1k,"31,5",azimuth_deg,note\n-20,-3,-180,rear\n0,0,360,\n-6,-1.5,90,\n0,0,0,',
        "# azimuth 31.5 Hz 1 kHz\n0 0 0\n90 -1.5 -6\n180 -3 -20",
        "az,0,31.5_Hz,1000 Hz (dB)\ndeg,dB,dB,dB\n0,9,0,0\n-90,9,-1.5 dB,-6\n-180,9,-3,-20",
        "azimuth,elevation,31.5,1000\n0,0,0,0\n0,10,-9,-9\n90,0,-1.5,-6\n180,0,-3,-20",
    ],
)
def test_spellings_of_one_table(path, text):
    assert read_directivity(write_text(path, text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("azimuth,1000\n0,-1\n360,-1", "only one azimuth"),
        (PLAIN + "360,0,-2", "line 5 repeats the azimuth 0 of line 2"),
        (PLAIN + "270,NaN,0", "line 5, column '31.5'.*not a finite number"),
        (PLAIN + "270,0", "line 5 has no value for '1000'"),
        ("azimuth,1000\n0,1\n90,0.5\n180,0", "linear gains"),
        ("azimuth,1000,1k\n0,0,0", "both give 1000 Hz"),
        ("azimuth;500;1.000\n0;0;0", "decimals or thousands"),
        ("azimuth,500,1OOO\n0,0,0", "heading of column 3"),
        ("azimuth,0.5,1,16\n0,0,0,0", "highest frequency is 16 Hz"),
        ("azimuth,,500\n0,0,0", "column 2 holds a number"),
        ("azimuth,-500,500\n0,0,0", "-500 Hz"),
        ("azimuth,low,high\n0,0,0", "Start the table with the line: azimuth,125"),
        ("azimuth,elevation,500\n0,45,0\n90,45,-3", "no horizontal ring"),
        pytest.param(
            "azimuth,500\n" + "".join(f"{n / 20},-1\n" for n in range(3601)), "3,600", id="fine"
        ),
    ],
)
def test_a_faulty_table_is_refused(path, text, cause):
    with pytest.raises(InputError, match=rf"polar\.csv.*{cause}"):
        read_directivity(write_text(path, text))


@given(
    rows=st.dictionaries(st.integers(0, 359), st.tuples(*[st.floats(-90, -1)] * 3), max_size=5),
    order=st.permutations(range(4)),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", "|."]),
    turns=st.integers(-2, 1),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_gives_back_what_was_written(path, rows, order, marks, turns, encoding):
    rows |= {0: (0, 0, 0), 90: (-1, -2, -3)}
    cells = [["Azimuth", "31.5", "500 Hz", "12.5k"]]
    cells += [[f"{v:.9f}" for v in (at + 360 * turns, *row)] for at, row in rows.items()]
    lines = [marks[0].join(row[n].replace(".", marks[1]) for n in order) for row in cells]
    table = read_directivity(write_text(path, "\r\n".join(lines), encoding))
    assert (table.azimuths_deg, table.frequencies_hz) == (tuple(sorted(rows)), (31.5, 500, 12500))
    assert_allclose(table.levels_db, [rows[at] for at in sorted(rows)], atol=1e-6)


@given(
    start=st.integers(0, len(PLAIN)),
    n_cut=st.integers(0, 8),
    junk=st.binary(max_size=8) | st.text('"#,;\t\n ()_.-e019k', max_size=8).map(str.encode),
)
def test_a_damaged_table_is_read_or_refused_but_never_crashes(path, start, n_cut, junk):
    path.write_bytes(PLAIN[:start].encode() + junk + PLAIN[start + n_cut :].encode())
    with contextlib.suppress(InputError):
        assert np.isfinite(read_directivity(path).levels_db).all()


def test_a_measured_table_is_read_as_numpy_reads_it(data):
    path = data / "directivity" / "genelec_8020_horizontal_db.csv"
    table, truth = read_directivity(path), np.genfromtxt(path, delimiter=",")
    assert table.azimuths_deg == tuple(truth[1:, 0])
    assert table.frequencies_hz == tuple(truth[0, 1:])
    assert_allclose(table.levels_db, truth[1:, 1:], atol=1e-6)
    assert type(table.levels_db[0][0]) is float


def cardioid(azimuths_deg, elevations_deg=0):
    """Aimed to the left of the axis, so that a mirrored reading shows."""
    turn, tilt = np.radians(azimuths_deg - AIM_DEG), np.radians(elevations_deg)
    return 0.5 + 0.5 * np.cos(turn) * np.cos(tilt)


def write_directivity(path, gains, receivers, frequencies_hz=(0, 500, 1000), **variables):
    """Spread (measurements, receivers) gains over all frequencies, with arbitrary phases."""
    phases = np.random.default_rng(0).uniform(0, 7, (*np.shape(gains), len(frequencies_hz)))
    spectra = np.asarray(gains)[..., None] * np.exp(1j * phases)
    sofa = sofar.Sofa("FreeFieldDirectivityTF", mandatory=True)
    sofa.Data_Real, sofa.Data_Imag, sofa.N = spectra.real, spectra.imag, np.array(frequencies_hz)
    for name, value in ({"ReceiverPosition": receivers} | variables).items():
        setattr(sofa, name, value)
    sofar.write_sofa(str(path / "polar.sofa"), sofa)
    return path / "polar.sofa"


def spherical(azimuths_deg, elevations_deg=0):
    return np.stack(np.broadcast_arrays(azimuths_deg, elevations_deg, 2.0), axis=-1).reshape(-1, 3)


def assert_cardioid(table, power=1.0, atol=1e-5):
    gains = 10 ** (np.array(table.levels_db) / 20) / np.sqrt(power)
    assert np.abs(gains.T - cardioid(np.array(table.azimuths_deg))).max() < atol


def test_a_dense_sphere_becomes_a_ring_of_thirds_averaged_by_power(tmp_path):
    receivers = spherical(RING_DEG, np.arange(-80, 81, 10)[:, None])
    gains = np.outer([1, 3], cardioid(*receivers.T[:2]))
    table = read_directivity(write_directivity(tmp_path, gains, receivers, np.arange(257) * 93.75))
    assert table.azimuths_deg == tuple(RING_DEG)
    assert table.frequencies_hz[0] == 93.75
    assert_allclose(np.diff(np.log2(table.frequencies_hz))[-10:-1], 1 / 3, atol=0.02)
    assert_cardioid(table, power=5)


def test_receivers_are_seen_from_a_turned_source_off_the_centre(tmp_path):
    around = np.exp(1j * np.radians(RING_DEG))
    # The array faces -x and the source +y, from 0.5 m along x.
    seen = (-2 * around - 0.5) / 1j
    file = write_directivity(
        tmp_path,
        [cardioid(np.angle(seen, deg=True)) * np.median(abs(seen)) / abs(seen)],
        np.stack([2 * around.real, 2 * around.imag, 0 * RING_DEG], axis=-1),
        ReceiverPosition_Type="cartesian",
        ReceiverPosition_Units="metre",
        ListenerPosition=[0, 0, 1],
        ListenerView=[-1, 0, 0],
        SourcePosition=[0.5, 0, 1],
        SourceView=[0, 1, 0],
    )
    assert_cardioid(read_directivity(file), atol=1e-4)


def test_a_turntable_before_one_microphone(tmp_path):
    views = {"SourceView_Type": "spherical", "SourceView_Units": "degree, degree, metre"}
    gains = cardioid(-RING_DEG)[:, None]
    file = write_directivity(tmp_path, gains, [0, 0, 2], SourceView=spherical(RING_DEG), **views)
    assert read_directivity(file).azimuths_deg == tuple(RING_DEG)
    assert_cardioid(read_directivity(file))


def test_a_spiral_grid_has_no_ring_but_gives_a_full_circle(tmp_path):
    elevations_deg = np.degrees(np.arcsin(np.linspace(-1, 1, 200)))
    receivers = spherical(np.arange(200) * 137.508 % 360, elevations_deg)
    table = read_directivity(write_directivity(tmp_path, [cardioid(*receivers.T[:2])], receivers))
    assert np.diff([*table.azimuths_deg, table.azimuths_deg[0] + 360]).max() < 46
    assert_cardioid(table, atol=0.01)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("Data.Imag", np.nan, "Data.Imag holds NaN"),
        ("ReceiverPosition", spherical(RING_DEG, 40), "no horizontal ring"),
        ("ReceiverPosition", spherical(0 * RING_DEG), "only one azimuth"),
        ("ReceiverPosition", 0, "lies at the source"),
        ("Data.Real", 0, "all zeros"),
    ],
)
def test_a_faulty_sofa_file_is_refused(tmp_path, name, value, cause):
    path = write_directivity(tmp_path, [cardioid(RING_DEG)], spherical(RING_DEG))
    with h5py.File(path, "r+") as file:
        file["Data.Imag"][...] = 0
        file[name][...] = value
    with pytest.raises(InputError, match=rf"polar\.sofa.*{cause}"):
        read_directivity(path)


def test_another_convention_or_a_huge_file_is_refused(tmp_path):
    path = tmp_path / "head.sofa"
    sofar.write_sofa(str(path), sofar.Sofa("SimpleFreeFieldHRTF"))
    with pytest.raises(InputError, match="convention is 'SimpleFreeFieldHRTF'"):
        read_directivity(path)
    with h5py.File(path, "w") as file:
        file.attrs["SOFAConventions"] = "FreeFieldDirectivityTF"
        for name in ("Data.Real", "Data.Imag"):
            file.create_dataset(name, (1, 10**5, 10**5), float, chunks=(1, 10, 10))
    with pytest.raises(InputError, match="values, but the limit"):
        read_directivity(path)


def describe(path, *source_lines):
    write_brir(path.parent / "a.wav")
    measured = '[[source.measured]]\nposition = [1, 9, 0]\nfiles = "a.wav"\nyaw_at_zero = 0\n'
    blocks = [
        f"[[source]]\nposition = [0, {n}, 0]\n{lines}\n{measured}"
        for n, lines in enumerate(source_lines)
    ]
    return write_text(path, "".join(blocks))


def test_a_directivity_survives_merging_and_preparing(tmp_path):
    (tmp_path / "polar").mkdir()
    table = write_text(tmp_path / "polar" / "top.csv", PLAIN)
    bare = describe(tmp_path / "bare.toml", "", "facing = 90")
    full = describe(tmp_path / "full.toml", "", 'facing = 90\ndirectivity = "polar\\top.csv"')
    measured = read_set([bare, full])
    assert table in measured.files
    assert [source.directivity for source in measured.sources] == [None, EXPECTED]
    prepared = prepare(measured, tmp_path / "set.h5")
    assert repr(prepared.layout.sources) == repr(measured.sources)
    assert read_set([prepared.path]).sources == measured.sources
    write_text(table, PLAIN.replace("-20", "-21"))
    assert prepare(read_set([bare, full]), tmp_path / "new.h5").content_id != prepared.content_id
    with pytest.raises(InputError, match=r"full\.toml gives .* another directivity"):
        read_set([prepared.path, full])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('directivity = "polar.csv"', "source 1 has a 'directivity' but no 'facing'"),
        ('facing = 0\ndirectivity = "gone.csv"', r"missing:\s+gone\.csv \(source 1\)"),
    ],
)
def test_a_faulty_description_is_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_set([describe(tmp_path / "set.toml", lines)])
