import pytest

from tailscore import FileError
from tailscore.readers.sources import find_trips
from tests.support.needs import data_folder

MANIFEST = "file,driver_id,label,started_at\na/1.csv,007,café,2025-01-31T08:00:00Z\nb/2.csv,B,,\n"


def found(folder, content):
    (folder / "manifest.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return [
        (
            t.path.relative_to(folder).as_posix(),
            t.driver_id,
            t.label,
            t.started_at and t.started_at.timestamp(),
        )
        for t in find_trips(folder / "manifest.csv")
    ]


@pytest.mark.parametrize(
    "content",
    [
        MANIFEST,
        MANIFEST.encode("utf-16"),
        MANIFEST.replace(",", ";").replace("\n", "\r\n").replace("/", "\\").encode("cp1252"),
        "Fleet export\n\n" + MANIFEST.replace("file,driver_id", "File, Driver ID") + ",,,\n",
        MANIFEST.replace("2025-01-31T08:00:00Z", "31.01.2025 09:00 +01:00"),
    ],
    ids=range(5),
)
def test_a_manifest_saved_another_way_lists_the_same_trips(tmp_path, content):
    assert found(tmp_path, content) == [("a/1.csv", "007", "café", 1738310400), ("b/2.csv", "B", None, None)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("path,who\n", "no header"),
        (MANIFEST.replace("2025-01-31T08:00:00Z", "01/02/2025"), "more than one day"),
        (MANIFEST.replace(",B,", ",,"), "Line 3"),
        (MANIFEST.replace("b/2", "a/1"), "twice"),
        (MANIFEST.replace("café", "正常驾驶").encode("gbk"), "UTF-8"),
    ],
    ids=range(5),
)
def test_a_doubtful_manifest_is_refused(tmp_path, content, words):
    with pytest.raises(FileError, match=words):
        found(tmp_path, content)


def test_a_folder_a_driver_leaves_out_what_systems_put_there(tmp_path):
    with pytest.raises(FileError, match="No trips"):
        find_trips(tmp_path)
    for name in ("ann/may/1.csv", "ann/.DS_Store", "bo/2.csv", "bo/Thumbs.db", ".git/config"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert [(trip.driver_id, trip.name) for trip in find_trips(tmp_path)] == [
        ("ann", "may/1.csv"),
        ("bo", "2.csv"),
    ]


def test_a_manifests_other_rows_show_which_number_is_the_day(tmp_path):
    content = "file,driver_id,started_at\n1.csv,a,31/01/2025 08:00\n2.csv,a,01/02/2025 08:00\n"
    assert [start for *_, start in found(tmp_path, content)] == [1738310400, 1738310400 + 86400]


def test_drivers_that_differ_by_a_slip_are_pointed_out(tmp_path, caplog):
    found(tmp_path, "file,driver_id\n1.csv,Bob\n2.csv,BOB\n")
    assert "'BOB' and 'Bob'" in caplog.text


def test_speed_only_folders_give_every_trip_with_its_start():
    trips = find_trips(data_folder("cmap"))
    assert (len(trips), len({trip.driver_id for trip in trips})) == (252, 21)
    for trip in trips[::25]:
        recording = trip.read()
        assert recording.signal.speed_only
        assert f"{recording.started_at:%Y%m%d-%H%M%S}.csv" == trip.name
