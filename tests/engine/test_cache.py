import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from posbinsim import InputError, Renderer, cache, sets
from posbinsim.offline import impulse_response
from posbinsim.server.prefetch import rows_by_urgency
from posbinsim.sets import open_set
from tests.support.rooms import write_table
from tests.support.signals import error_db


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, to which every bank goes however small it is."""
    monkeypatch.setenv("POSBINSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sets, "LARGEST_IN_MEMORY_BYTES", 0)
    return cache.cache_folder()


def assert_sounds_right(toy, **options):
    room, rows = toy
    renderer = Renderer(room, "level", **options)
    for _, pose, response in (rows[0], rows[-1]):
        assert error_db(impulse_response(renderer, pose), response) < -120
    return [path for path, _, _ in renderer.mapped_tables()]


def test_spectra_are_written_once_and_then_mapped(toy, folder):
    files = {path: path.stat().st_ino for path in assert_sounds_right(toy)}
    assert files
    assert {path: path.stat().st_ino for path in assert_sounds_right(toy)} == files
    assert not set(assert_sounds_right(toy, block_size=128)) & set(files)


@pytest.mark.parametrize("damage", [lambda b: b[:-4000], lambda b: b"", lambda b: bytes(len(b))])
def test_damaged_spectra_are_rebuilt(toy, folder, damage):
    for path in assert_sounds_right(toy):
        path.write_bytes(damage(path.read_bytes()))
    assert_sounds_right(toy)


def test_a_set_is_prepared_once_and_again_when_its_content_changes(toy, folder, tmp_path):
    (tmp_path / "a").mkdir()
    table = write_table(tmp_path / "a", toy[1][:3])
    first = open_set(table)
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert open_set(tmp_path / "b" / "set.csv").path == first.path
    soundfile.write(tmp_path / "a" / "1.wav", 0.5 * toy[1][1][2].T, 48000, "FLOAT")
    np.testing.assert_allclose(open_set(table).direct_energies[1], first.direct_energies[1] / 4)


def test_a_truncated_prepared_set_is_rebuilt(toy, folder, tmp_path):
    table = write_table(tmp_path, toy[1][:3])
    first = open_set(table)
    os.truncate(first.path, 5000)
    assert open_set(table).content_id == first.content_id


def test_the_limit_removes_our_oldest_files_and_no_others(folder, monkeypatch):
    monkeypatch.setenv("POSBINSIM_CACHE_LIMIT_GB", "0.0035")
    in_use = cache.cache_entry("in use", ".f32")
    for age, name in enumerate(["posbinsim-new.f32", "posbinsim-old.f32", in_use.name, "mine.h5"]):
        (folder / name).write_bytes(bytes(1_000_000))
        os.utime(folder / name, (0, 1000 - age))
    cache.make_room(1_000_000)
    assert {path.name for path in folder.iterdir()} == {"posbinsim-new.f32", in_use.name, "mine.h5"}


def test_a_disk_that_is_too_small_is_named(folder):
    with pytest.raises(InputError, match="POSBINSIM_CACHE"):
        cache.make_room(10**18)


def test_the_filter_in_use_is_fetched_first_and_its_neighbours_next(toy):
    room, rows = toy
    poses = [rows[row][1] for row in rows_by_urgency(room.layout, rows[24 + 6][1])[:3]]
    assert poses[0] == rows[24 + 6][1]
    assert {(pose.x, pose.yaw) for pose in poses[1:]} == {(2, 75), (2, 105)}


def test_a_truncated_kernel_is_compiled_again(tmp_path):
    code = (
        "import numpy; from posbinsim.audio.limiter import limiter_for; "
        "print(limiter_for(numpy.full((2, 8), 4, 'f'), 48000)())"
    )
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in range(2):
        assert float(subprocess.check_output([sys.executable, "-c", code], env=env)) == 0.25
        (compiled,) = tmp_path.rglob("*.nbc")
        os.truncate(compiled, 100)
