"""Large remote files are read by byte ranges. Expected values come from the same file on disk."""

import gzip
import io
import pickle
import tarfile
import traceback
import zipfile
from concurrent.futures import ProcessPoolExecutor
from email.utils import formatdate
from functools import cache
from multiprocessing import get_context

import numpy as np
import pytest
from range_server import serving

import jmafast
from jmafast import DownloadError, FormatError, JmafastWarning, SelectionError, testing
from jmafast._index import excerpts
from jmafast._sources import downloads, retrying
from jmafast.cli import main
from jmafast.grib.io.excerpt import Excerpt, Pages, joined

pytest.importorskip("aiohttp")

HOUR = {"start": "2020-06-01T02:30", "end": "2020-06-01T03:30"}


@cache
def run(seed=0, time="2020-06-01T00:00"):
    """Return an MSM run of 58 fields, each of 21,600 bytes."""
    return testing.msm(time, seed=seed, leads=4, window=(100, 100, 120, 120)).data


@pytest.fixture(autouse=True)
def small_sizes(monkeypatch):
    monkeypatch.setattr(retrying, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(downloads, "_SMALL_FILE", 2**16)
    monkeypatch.setattr(downloads, "_FIRST_BYTES", 2**11)
    monkeypatch.setattr(excerpts, "_SMALLEST_GAP", 2**10)
    monkeypatch.setattr(excerpts, "_LINE_SPEED", 0)


@pytest.fixture
def site():
    with serving({"/a.bin": run()}) as site:
        site.file = site.url + "/a.bin"
        yield site


def check(source, content=None, name="temperature", selection=HOUR, **options):
    expected = jmafast.stack(io.BytesIO(content or run()), name, **selection)
    found = jmafast.stack(source, name, **selection, **options)
    np.testing.assert_array_equal(found.values, expected.values)
    np.testing.assert_array_equal(found.times, expected.times)


def whole_requests(site):
    return sum(asked is None for _, asked in site.requests)


@pytest.mark.parametrize(
    ("name", "selection", "fields"),
    [
        ("temperature", HOUR, 1),
        ("temperature", {}, 5),
        ("wind_speed", HOUR, 2),
        ("precipitation", {"rolling": "2h"}, 4),
    ],
)
def test_only_headers_and_selected_fields_are_sent(site, name, selection, fields):
    check(site.file, name=name, selection=selection)
    assert fields * 21_600 < site.sent < fields * 21_700 + 58 * 1300
    assert whole_requests(site) == 0


def test_neighbouring_fields_come_in_one_request(site):
    check(site.file)
    for_one = len(site.requests)
    site.reset()
    check(site.file, name="wind_speed")
    assert len(site.requests) == for_one


def test_ranges_are_joined_if_they_overlap_or_are_close():
    ranges = [(50, 60), (0, 10), (5, 8), (12, 20), (30, 30), (55, 90), (91, 95)]
    assert joined(ranges, 2, 100) == [(0, 20), (50, 95)]
    assert joined(ranges, 2, 15) == [(0, 10), (12, 20), (50, 90), (91, 95)]


def test_an_excerpt_refuses_bytes_that_were_not_fetched():
    excerpt = pickle.loads(pickle.dumps(Excerpt(Pages(100, [(10, b"abc"), (20, b"de")]))))
    assert (excerpt[11:13], excerpt[20:22], excerpt[5:5]) == (b"bc", b"de", b"")
    for part in (slice(0, 1), slice(12, 14), slice(15, 16), slice(21, 23)):
        with pytest.raises(jmafast.UnsupportedError, match="JMAFAST_RANGES=0"):
            excerpt[part]


def test_the_quality_layer_of_sunshine_is_fetched_with_its_field(site, monkeypatch):
    monkeypatch.setattr(excerpts, "_SMALLEST_GAP", 0)
    sunshine = testing.sunshine(window=(1500, 1200, 200, 200)).data
    site.files["/a.bin"] = content = run() + sunshine
    check(site.file, content, "sunshine_duration", {"quality": "normal"})
    assert whole_requests(site) == 0


def test_small_files_take_one_request_each(site, monkeypatch):
    monkeypatch.setenv("JMAFAST_CONNECTIONS", "1")
    monkeypatch.setattr(downloads, "_SMALL_FILE", 2**21)
    site.files = {f"/{k}.bin": run() for k in range(4)}
    check(site.url + "/")
    # The others are the index page and a look at the start of the first file.
    assert len(site.requests) == 4 + 2


def test_a_job_that_needs_most_fields_fetches_whole_files(site, monkeypatch, tmp_path):
    monkeypatch.setenv("JMAFAST_CONNECTIONS", "1")
    site.files = {"/a.bin": run(), "/b.bin": run(time="2020-06-01T06:00")}
    names = jmafast.open(run()).names
    jmafast.table(site.url + "/", names, 41, 128)
    assert [asked for path, asked in site.requests if path == "/b.bin"] == [None]
    assert len(site.requests) < 14


def test_a_distant_server_is_not_asked_for_every_header(site, monkeypatch):
    monkeypatch.setattr(excerpts, "_LINE_SPEED", 4e6)
    site.delay = 0.01
    check(site.file)
    assert whole_requests(site) == 1
    assert len(site.requests) < 8


def test_a_server_that_ignores_ranges_is_asked_once(site):
    site.has_ranges = False
    check(site.file)
    assert len(site.requests) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"validators": lambda _: {}},
        {"validators": lambda _: dict.fromkeys(["Date", "Last-Modified"], formatdate(usegmt=True))},
        {"longest_range": 1500},
        {"longest_range": 5000},
        {"before_reply": lambda number: 416 if number == 1 else None},
        {"before_reply": lambda number: 501 if number == 9 else None},
        {"files": {"/a.bin": gzip.compress(run(), 1)}},
    ],
)
def test_the_whole_file_is_fetched_where_ranges_cannot_be_used(site, change):
    vars(site).update(change)
    check(site.file)
    assert whole_requests(site) == 1


def test_ranges_can_be_turned_off(site, monkeypatch):
    monkeypatch.setenv("JMAFAST_RANGES", "0")
    check(site.file)
    assert site.requests == [("/a.bin", None)]


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("moment", ["first header", "later header", "data"])
def test_a_file_that_changes_between_requests_is_fetched_again(site, by_time, moment):
    if by_time:
        site.validators = lambda checksum: {"Last-Modified": formatdate(checksum % 10**9)}
    check(site.file)
    assert whole_requests(site) == 0
    when = {"first header": 2, "later header": 40, "data": len(site.requests)}[moment]
    assert len(run(1)) == len(run())

    def replace(number):
        if number == when:
            site.files["/a.bin"] = run(1)

    site.reset()
    site.before_reply = replace
    check(site.file, run(1))
    assert whole_requests(site) == 1


@pytest.mark.parametrize("fault", [503, "cut"])
@pytest.mark.parametrize("first", [1, 30])
def test_a_range_is_tried_again(site, fault, first):
    site.before_reply = lambda number: fault if first <= number < first + 2 else None
    check(site.file)
    assert site.requests[first - 1] == site.requests[first + 1]
    assert whole_requests(site) == 0


def test_a_range_that_keeps_failing_shows_no_login(site):
    site.before_reply = lambda number: 503 if number >= 30 else None
    url = site.file.replace("//", "//me:hunter2@") + "?token=hunter3"
    with pytest.raises(DownloadError, match=r"HTTP 503.*tried 5 times") as caught:
        check(url)
    assert "hunter" not in "".join(traceback.format_exception(caught.value, limit=0))


def test_damage_and_absent_names_are_reported_as_for_a_local_file(site):
    with pytest.raises(SelectionError, match="the files hold sea_level_pressure, pressure"):
        jmafast.stack(site.file, "snow_depth")
    site.files = {"/a.bin": run(), "/b.bin": run(1)[:-9]}
    with pytest.raises(FormatError, match=r"b\.bin.*cut short"):
        check(site.url + "/")
    with pytest.warns(JmafastWarning, match="cut short"):
        check(site.url + "/", errors="skip")


@pytest.mark.parametrize("flags", [[], ["--json"], ["--stats"]])
def test_info_needs_only_the_headers(site, flags, capsys, tmp_path):
    (path := tmp_path / "a.bin").write_bytes(run())
    assert main(["info", str(path), *flags]) == 0
    expected = capsys.readouterr().out.splitlines()
    assert main(["info", site.file, *flags]) == 0
    found = capsys.readouterr().out.splitlines()
    assert [line.partition("a.bin")[2] or line for line in found[1:]] == [
        line.partition("a.bin")[2] or line for line in expected[1:]
    ]
    assert len(found) > 58
    assert (site.sent < 58 * 1300) == ("--stats" not in flags)


def test_the_xarray_backend_fetches_what_it_selects(site):
    xarray = pytest.importorskip("xarray")
    options = {"engine": "jmafast", "select": {"name": "temperature"}}
    found = xarray.open_dataset(site.file, **options)
    xarray.testing.assert_equal(found, xarray.open_dataset(io.BytesIO(run()), **options))
    assert site.sent < len(run()) / 6


def test_the_cache_keeps_whole_files(site, tmp_path):
    check(site.file, cache=tmp_path)
    check(site.file, name="pressure", cache=tmp_path)
    assert site.requests == [("/a.bin", None)]


def test_workers_are_sent_the_fetched_data(site, monkeypatch):
    monkeypatch.setattr("jmafast._index.reading.KEPT_BYTES", 30_000)  # the rest goes to a file
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        check(site.file, selection={}, executor=executor)
    assert whole_requests(site) == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_s3(monkeypatch, tmp_path):
    s3fs = pytest.importorskip("s3fs")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    received = []
    monkeypatch.setattr(downloads.Downloads, "_count_bytes", lambda _, size: received.append(size))
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        options = {"key": "dummy", "secret": "dummy", "endpoint_url": endpoint}
        system = s3fs.S3FileSystem(**options)
        system.mkdir("ranges")
        system.pipe({"ranges/a.bin": run(), "ranges/empty.bin": b""})
        check("s3://ranges/a.bin", storage_options=options)
        assert 21_600 < sum(received) < 100_000
        with pytest.raises(FormatError, match="the file is empty"):
            check("s3://ranges/empty.bin", storage_options=options)
        with pytest.raises(DownloadError, match="not found"):
            check("s3://ranges/no.bin", storage_options=options)

        def replace_and_fetch(*arguments, fetch=excerpts.fetch_ranges):
            system.pipe("ranges/a.bin", run(1))
            return fetch(*arguments)

        monkeypatch.setattr(excerpts, "fetch_ranges", replace_and_fetch)
        check("s3://ranges/a.bin", run(1), storage_options=options)
    finally:
        server.stop()


def archive_of(kind):
    """Return an archive of three runs, six hours apart, of which the second is `run()`."""
    times = ("2020-05-31T18:00", "2020-06-01T00:00", "2020-06-01T06:00")
    members = {f"{k}.bin": run(0, time) for k, time in enumerate(times)}
    buffer = io.BytesIO()
    if kind.startswith("zip"):
        method = zipfile.ZIP_DEFLATED if kind == "zip" else zipfile.ZIP_STORED
        with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return buffer.getvalue()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in members.items():
            content = gzip.compress(content, 1) if kind == "tar of gzip" else content
            (header := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), 1) if kind == "tar.gz" else buffer.getvalue()


@pytest.fixture
def index(site, tmp_path):
    """Return a function that indexes the site, and then resets the site's counts."""

    def make(sources=None, **options):
        jmafast.index(sources or site.url + "/", tmp_path / "a.index", **options)
        site.reset()
        return tmp_path / "a.index"

    return make


def test_a_large_file_is_indexed_from_its_headers(site, tmp_path, monkeypatch):
    monkeypatch.setattr(excerpts, "_LINE_SPEED", 1e12)  # however slowly the server answers
    jmafast.index(site.file, path := tmp_path / "a.index")
    assert site.sent < 58 * 1300
    site.reset()
    jmafast.index(site.file, path)
    assert site.requests == [("/a.bin", "bytes=0-0")]
    site.reset()
    check(path)
    assert len(site.requests) == 1
    assert 21_600 < site.sent < 22_000


def test_run_length_fields_are_indexed_from_their_headers(site, index):
    hours = [f"2024-07-01T0{hour}:00" for hour in range(4)]
    values = np.random.default_rng(0).integers(1, 9, (4, 200, 200))
    site.files["/a.bin"] = content = b"".join(
        testing.snow_depth(hour, values=0.05 * own, window=(100, 100, 200, 200)).data
        for hour, own in zip(hours, values, strict=True)
    )
    path = index()
    check(path, content, "snow_depth", {"start": "2024-07-01T02:30"})
    assert site.sent < len(content) / 3


@pytest.mark.parametrize("is_streamed", [False, True])
@pytest.mark.parametrize(
    ("kind", "share"),
    [("zip", 0.35), ("zip, stored", 0.01), ("tar", 0.01), ("tar of gzip", 0.35), ("tar.gz", 1.1)],
)
def test_members_of_an_indexed_archive_are_fetched_by_range(
    site, index, kind, share, is_streamed, monkeypatch
):
    if is_streamed:
        monkeypatch.setattr(downloads, "_MAX_BYTES_IN_MEMORY", 0)
    site.files["/a.bin"] = content = archive_of(kind)
    check(index())
    assert site.sent < share * len(content)
    assert len(site.requests) == (2 if kind == "tar.gz" else 1)


def test_an_index_spares_the_files_that_a_job_does_not_need(site, index):
    site.files = {"/a.gz": gzip.compress(run(), 1), "/b.bin": run(0, "2020-06-02T00:00")}
    check(index())
    assert [path for path, _ in site.requests] == ["/a.gz"]


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_stale_index_gives_the_new_values(site, index, has_ranges):
    site.has_ranges = has_ranges
    check(path := index())
    site.files["/a.bin"] = run(1)
    with pytest.warns(JmafastWarning, match="out of date"):
        check(path, run(1))
    check(index(), run(1))
    del site.files["/a.bin"]
    with pytest.raises(DownloadError, match="not found"):
        check(path)


def test_a_file_without_a_version_is_scanned_by_each_job(site, index):
    site.validators = lambda _: {}
    path = index()
    site.files["/a.bin"] = run(1)
    check(path, run(1))


def test_an_old_copy_in_the_cache_is_not_indexed_as_the_new_version(site, index, tmp_path):
    check(site.file, cache=tmp_path / "cache")
    site.files["/a.bin"] = run(0, "2020-05-31T23:00")
    check(index(cache=tmp_path / "cache"), site.files["/a.bin"])


def test_a_job_over_an_index_fills_and_uses_the_cache(site, index, tmp_path):
    path = index()
    for _ in range(2):
        check(path, cache=tmp_path / "cache")
    assert site.requests == [("/a.bin", None)]


def test_an_index_holds_no_login(site, index):
    path = index(site.file.replace("//", "//me:hunter2@"))
    assert b"hunter2" not in path.read_bytes()
    check(path)


def test_workers_get_the_members_that_were_fetched_for_an_index(site, index):
    site.files["/a.bin"] = archive_of("zip")
    path = index()
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        check(path, executor=executor)
    assert len(site.requests) == 1
