"""Reading, fetching and caching the inputs. Every address is on loopback."""

import gzip
import hashlib
import io
import multiprocessing
import shutil
import threading
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jmafast import climate, testing
from jmafast._sources import download as _download
from jmafast._sources import height_tables
from jmafast.climate.inputs import elevation as _elevation
from jmafast.climate.inputs import library as _library
from jmafast.climate.inputs.base import COLUMNS, read_base
from jmafast.errors import DownloadError, FormatError, JmafastWarning, SelectionError

POINT = 35.658, 139.741
NODES = ["239-315", "239-316", "238-315", "238-316"]
NODE, TABLES = "239-315.csv.gz", ["MSM_elevation.csv", "mesh_3d_elevation.csv"]
YEAR = {"start_year": 2019, "end_year": 2019}
PAGE = b"<!DOCTYPE html>\n<html><body>Please sign in</body></html>\n"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return testing.base_data(tmp_path_factory.mktemp("published"), *POINT, **YEAR)


@pytest.fixture(autouse=True)
def _quick_and_synthetic(published, monkeypatch):
    monkeypatch.setattr("jmafast._sources.retrying._FIRST_PAUSE", 0)
    monkeypatch.setattr(_elevation, "INTERVAL", 0)
    monkeypatch.setattr(_elevation, "_paces", {})
    for name in TABLES:
        digest = hashlib.sha256((published / name).read_bytes()).hexdigest()
        monkeypatch.setitem(height_tables.SHA256, name, digest)


def local(folder, **options):
    given = {"msm_file_dir": folder, "data_dir": folder, "offline": True, **YEAR}
    return climate.site(*POINT, **given | options)


class Handler(BaseHTTPRequestHandler):
    """Serves the folder, after the replies in `script[name]`: a status, a body or a fault."""

    def do_GET(self):
        server, name = self.server, urlsplit(self.path).path[1:]
        server.asked.append(self.path[1:])
        path = server.folder / name
        body = path.read_bytes() if path.exists() else None
        step = server.script[name].pop(0) if server.script[name] else body or 404
        step, wait = step if isinstance(step, tuple) else (step, None)
        server.times.append(time.monotonic())
        if step == "silence":
            server.finished.wait(30)
            return
        if step == "together":
            server.barrier.wait(30)
        body = step if isinstance(step, bytes) else b"" if isinstance(step, int) else body
        self.send_response(step if isinstance(step, int) else 200)
        if step != "cut, no length":
            self.send_header("Content-Length", str(len(body)))
        if wait:
            self.send_header("Retry-After", wait)
        if step == "encoded":
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body[:5000] if step in ("cut", "cut, no length", "stall") else body)
        if step == "stall":
            server.finished.wait(30)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(published, tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.asked, server.script = published, [], defaultdict(list)
        server.finished, server.barrier = threading.Event(), threading.Barrier(2)
        server.times = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("JMAFAST_BASE_URL", server.url)
        monkeypatch.setenv("JMAFAST_TABLES_URL", server.url + "/")
        monkeypatch.setenv("JMAFAST_ELEVATION_URL", server.url + "/height")
        monkeypatch.setenv("JMAFAST_DATA_DIR", str(tmp_path / "cache"))
        threading.Thread(target=server.serve_forever, args=[0.005]).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def cache(published, tmp_path):
    return shutil.copytree(published, tmp_path / "cache")


def online(folder, **options):
    return climate.site(
        *POINT, **{"msm_file_dir": folder, "mode_elevation": "mesh"} | YEAR | options
    )


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_missing_files_are_fetched_once(server, published, tmp_path, capsys):
    first = online(tmp_path / "cache", progress=True)
    assert NODE in capsys.readouterr().err
    assert first.to_text() == online(tmp_path / "cache").to_text() == local(published).to_text()
    assert content(tmp_path / "cache") == content(published)
    assert sorted(server.asked) == sorted(content(published))


@pytest.mark.parametrize("name", [NODE, TABLES[0]])
@pytest.mark.parametrize(
    "fault", [500, 503, 429, "cut", "cut, no length", "silence", "stall", PAGE, b""], ids=repr
)
def test_a_failure_is_tried_again(fault, name, server, cache, published, monkeypatch):
    if fault in ("silence", "stall"):
        monkeypatch.setattr(_download, "TIMEOUT", 0.25)
    (cache / name).unlink()
    server.script[name] = [fault]
    online(cache)
    assert server.asked[:2] == [name, name]
    assert content(cache) == content(published)


@pytest.mark.parametrize(
    ("name", "fault", "tries", "error", "message"),
    [
        (NODE, 502, 4, DownloadError, f"could not fetch .*{NODE}: 502.* by hand"),
        (NODE, 401, 1, DownloadError, "401"),
        (NODE, "cut", 4, DownloadError, "IncompleteRead"),
        (NODE, PAGE, 4, DownloadError, "not gzip data.*DOCTYPE"),
        (TABLES[1], b"meshcode,elevation\n53393589,1\n", 4, DownloadError, "checksum"),
        (TABLES[1], 404, 1, DownloadError, f"{TABLES[1]}: HTTP 404"),
    ],
)
def test_a_lasting_failure_leaves_nothing(name, fault, tries, error, message, server, cache):
    (cache / name).unlink()
    before, server.script[name] = content(cache), [fault] * 9
    with pytest.raises(error, match=message):
        online(cache, data_dir=cache)
    assert server.asked == [name] * tries
    assert content(cache) == before


@pytest.mark.parametrize(("status", "tries"), [(425, 2), (503, 2), (501, 1)])
def test_the_retry_policy_is_that_of_addresses(status, tries, server, cache, monkeypatch):
    monkeypatch.setenv("JMAFAST_RETRIES", "1")
    (cache / NODE).unlink()
    server.script[NODE] = [status] * 9
    with pytest.raises(DownloadError, match=str(status)):
        online(cache)
    assert server.asked == [NODE] * tries


def test_a_refused_connection_and_the_address_options(server, cache, published, no_network):
    (cache / NODE).unlink()
    with pytest.raises(DownloadError, match=f"could not fetch {no_network}/{NODE}"):
        online(cache, base_url=no_network)
    (cache / TABLES[0]).unlink()
    with pytest.raises(DownloadError, match=f"could not fetch {no_network}/{TABLES[0]}"):
        online(cache, tables_url=no_network)
    assert not server.asked


def test_a_gzip_content_encoding_is_kept(server, cache, published):
    (cache / NODE).unlink()
    server.script[NODE] = ["encoded"]
    online(cache)
    assert content(cache) == content(published)


def test_two_processes_fetch_one_file_at_once(server, cache, published):
    (cache / NODE).unlink()
    server.script[NODE] = ["together"] * 2
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        options = {"msm_file_dir": cache, "data_dir": cache, "elevation": 25, **YEAR}
        futures = [pool.submit(climate.site, *POINT, **options) for _ in range(2)]
        assert {future.result().to_text() for future in futures} == {local(published).to_text()}
    assert server.asked == [NODE, NODE]
    assert content(cache) == content(published)


DAMAGE = {
    "cut": lambda octets: octets[: len(octets) // 2].rstrip(b"\n"),
    "empty": lambda octets: b"",
    "page": lambda octets: PAGE,
    "zeros": lambda octets: octets[:900] + bytes(50) + octets[950:],
}


@pytest.mark.parametrize("name", [NODE, *TABLES])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_named_and_fetched_again(damage, name, server, cache, published):
    (cache / name).write_bytes(DAMAGE[damage]((cache / name).read_bytes()))
    with pytest.raises(FormatError, match=f"{name}.*offline"):
        local(cache)
    with pytest.warns(JmafastWarning, match=f"{name}.*fetching it again"):
        online(cache)
    assert server.asked == [name]
    assert content(cache) == content(published)


def test_a_table_of_ones_own_is_kept_only_in_a_named_folder(server, cache):
    own = b"meshcode,elevation\n53393589,123.4\n30365000,0\n"
    (cache / TABLES[1]).write_bytes(own)
    with pytest.warns(JmafastWarning, match="checksum; using it as it is"):
        assert online(cache, data_dir=cache).elevation == 123.4
    assert (server.asked, (cache / TABLES[1]).read_bytes()) == ([], own)
    with pytest.warns(JmafastWarning, match="fetching it again"):
        assert online(cache).elevation == 25


@pytest.mark.parametrize("name", [NODE, *TABLES])
def test_offline_asks_nobody(name, server, cache):
    assert local(cache, mode_elevation="api").elevation_source == "mesh"
    (cache / name).unlink()
    with pytest.raises(DownloadError, match=f"{name} is not there, and offline"):
        local(cache)
    assert not server.asked


def test_the_elevation_service(server, cache):
    server.script["height"] = ['{"elevation": 310.5, "hsrc": "5m（レーザ）"}'.encode()]
    weather = online(cache, mode_elevation="api")
    assert (weather.elevation, weather.elevation_source) == (310.5, "api")
    given = online(cache, mode_elevation="api", elevation=310.5)
    assert (given.elevation_source, given.to_text()) == ("given", weather.to_text())
    (asked,) = server.asked
    query = {"lat": ["35.658"], "lon": ["139.741"], "outtype": ["JSON"]}
    assert parse_qs(urlsplit(asked).query) == query
    assert _library._ELEVATION_URL.startswith("https://")


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (b'{"elevation": "-----", "hsrc": "-----"}', "gave no number"),
        *((b'{"elevation": %s}' % x, "gave no number") for x in (b"NaN", b"true", b"null")),
        *((x, "gave no number") for x in (PAGE, b"", b"[1]", b"{}", b"\xff\xfe\x00")),
        (503, "answered HTTP 503"),
        ("silence", "could not be reached"),
        ("closed", "could not be reached"),
    ],
)
def test_the_mesh_stands_in(reply, reason, server, cache, no_network, monkeypatch):
    if reason == "could not be reached":
        monkeypatch.setattr(_download, "TIMEOUT", 0.05)
    server.script["height"], url = [reply], no_network if reply == "closed" else None
    with pytest.warns(JmafastWarning, match=f"{reason}.*using the 1 km mesh"):
        weather = online(cache, mode_elevation="api", elevation_url=url)
    assert (weather.elevation, weather.elevation_source) == (25, "mesh")


def as_parquet(path, **options):
    """The later official layout: float32 without nulls, and JST as int64 nanoseconds."""
    frame = pd.read_csv(path)
    columns = {"date": frame["date"].to_numpy().astype("M8[ns]").view("i8")}
    columns |= {key: frame[key].to_numpy("f4") for key in COLUMNS}
    schema = pa.schema([(key, pa.from_numpy_dtype(x.dtype), False) for key, x in columns.items()])
    encodings = dict.fromkeys(COLUMNS, "BYTE_STREAM_SPLIT") | {"date": "DELTA_BINARY_PACKED"}
    options = {"compression": "zstd", "use_dictionary": False, "column_encoding": encodings}
    pq.write_table(pa.table(columns, schema), file := io.BytesIO(), **options)
    return file.getvalue()


def test_later_years_come_from_parquet(server, cache, tmp_path):
    years = {"start_year": 2024, "end_year": 2025}
    later = testing.base_data(tmp_path / "later", *POINT, **years)
    for node in NODES:
        (later / f"{node}.parquet").write_bytes(as_parquet(later / f"{node}.csv.gz"))
    server.folder, empty = later, tmp_path / "empty"
    found, expected = online(empty, **years), local(later, base_format="csv", **years)
    assert set(content(empty / "msm_2011_2025")) == {f"{node}.parquet" for node in NODES}
    assert_array_equal(found.times, np.arange("2024", "2026", dtype="M8[h]"))
    for key in COLUMNS:
        assert_allclose(found[key], expected[key], rtol=1e-6, atol=1e-6)  # float32's precision
    cached = empty / "msm_2011_2025/239-315.parquet"
    cached.write_bytes(cached.read_bytes()[:-100])
    with pytest.warns(JmafastWarning, match=r"239-315\.parquet is cut short"):
        assert online(empty, **years).to_text() == found.to_text()
    # Cached CSV files, which may be of any years, are preferred to a download.
    with pytest.raises(SelectionError, match="outside the base data"):
        online(cache, **years)
    assert online(cache, base_format="parquet", **years).to_text() == found.to_text()


@pytest.mark.parametrize("form", ["naive", "zoned"])
def test_parquet_from_pandas(form, published, tmp_path):
    frame = pd.read_csv(published / NODE, parse_dates=["date"])
    if form == "zoned":
        frame["date"] = frame["date"].dt.tz_localize("Asia/Tokyo")
    frame.to_parquet(tmp_path / "a.parquet")
    found, expected = read_base(tmp_path / "a.parquet"), read_base(published / NODE)
    assert found.first == expected.first
    assert_array_equal(found.values, expected.values)
    frame.drop(columns="Ld").to_parquet(tmp_path / "a.parquet")
    with pytest.raises(FormatError, match="no column Ld"):
        read_base(tmp_path / "a.parquet")


def rewrite(path, change):
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False, compression="gzip")


def test_columns_and_rows_in_another_order(cache, published):
    rewrite(cache / NODE, lambda frame: frame.assign(note="x").iloc[::-1, ::-1])
    assert local(cache).to_text() == local(published).to_text()


SMALL = """date,TMP,MR,DSWRF_est,DSWRF_msm,Ld,VGRD,UGRD,PRES,APCP01
2011-01-01 00:00:00,-3.97,2.391,-0.1,,234.2,-1.8,0.05,101300.0,0.0
2011-01-01 01:00:00,3.5,2.25,0.5,-0.2,230.0,1.0,2.0,99000.5,1.25
"""


@pytest.mark.parametrize(
    "octets",
    [
        SMALL.encode(),
        SMALL.strip().replace("\n", "\r\n").encode("utf-8-sig"),
        SMALL.replace(",", "\t").encode("utf-16"),
        SMALL.replace(",", ";").replace(".", ",").encode(),
        SMALL.replace(",", ", ").replace("2011-01-01 0", "2011/1/1 ").encode(),
        gzip.compress(SMALL.encode()),
        SMALL.replace("99000.5", '"99,000.5"').encode(),
    ],
    ids=["plain", "windows", "utf-16", "semicolons", "spaces", "gzip", "thousands"],
)
def test_files_saved_by_other_programs(octets, tmp_path):
    (tmp_path / "a.csv").write_bytes(octets)
    base = read_base(tmp_path / "a.csv")
    assert np.datetime64(base.first, "h") == np.datetime64("2011-01-01T00")
    first = [-3.97, 2.391, 0, np.nan, 234.2, -1.8, 0.05, 101300, 0]
    assert_array_equal(base.values.T, [first, [3.5, 2.25, 0.5, 0, 230, 1, 2, 99000.5, 1.25]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("01:00:00", "04:00:00", "gap: no rows from 2011-01-01 01:00 to 2011-01-01 03:00"),
        ("01:00:00", "00:00:00", "duplicate: 2011-01-01 00:00 appears twice"),
        ("2.25", "", "gap: no MR at 2011-01-01 01:00"),
        ("01:00:00", "01:30:00", "line 3: date is .*not a whole hour"),
        ("01-01 01", "02-29 01", "line 3: date"),
        (",1.25", "", "line 3: 9 cells where 10"),
        ("99000.5", '"9,9000.5"', "line 3: PRES is '9,9000.5', not a number"),
        ("PRES", "P", "no column PRES"),
        (SMALL.split("\n", 1)[1], "", "no rows"),
    ],
)
def test_faults_in_a_base_file_are_named(old, new, message, server, cache):
    (cache / NODE).write_bytes(gzip.compress(SMALL.replace(old, new).encode()))
    with pytest.raises(FormatError, match=f"{NODE}.*{message}"):
        online(cache)
    assert not server.asked  # the file is whole, and may be the user's own


def test_data_of_exactly_whole_years(tmp_path):
    years = {"start_year": 1999, "end_year": 2000}
    folder = testing.base_data(tmp_path, *POINT, seed=4, **years)
    whole = local(folder, mode="EA", **years)
    assert whole.years[::11] == (1999, 2000)  # so the January joint reaches past both ends
    rewrite(folder / NODE, lambda frame: frame[6:-9])
    with pytest.warns(JmafastWarning, match="each month keeps its own"):
        cut = local(folder, mode="EA", **years)
    series = local(folder, **years)
    expected = series["TMP"][:7], whole["TMP"][7:-6], series["TMP"][-6:]
    assert_array_equal(cut["TMP"], np.concatenate(expected))
    with pytest.warns(JmafastWarning, match="last hour repeats"):
        series.to_text("HAS")
    with pytest.raises(SelectionError, match="cover 1999-01-01 00:00 to 2000-12-31 23:00"):
        local(folder, **years | {"end_year": 2001})


@pytest.mark.parametrize("status", [403, 404])
def test_a_refused_land_node_is_not_blamed_on_the_sea(status, server, cache):
    (cache / NODE).unlink()
    before, server.script[NODE] = content(cache), [status] * 9
    with pytest.raises(DownloadError, match=f"HTTP {status}.*near land.*moved.*proxy") as caught:
        online(cache, base_format="csv")
    assert "at sea" not in str(caught.value)
    assert (server.asked, content(cache)) == ([NODE], before)
    with pytest.raises(DownloadError, match="parquet set could not be fetched either"):
        online(cache)


@pytest.mark.parametrize("status", [403, 404])
def test_a_refused_sea_node(status, server, cache):
    server.script["352-240.csv.gz"] = [status]
    message = f"no base data for node 352-240.*HTTP {status}.*at sea"
    with pytest.raises(SelectionError, match=message):
        climate.site(30.01, 135.01, elevation=0, msm_file_dir=cache, **YEAR)
    assert not [name for name in server.asked if "parquet" in name]


def test_without_the_land_meshes_the_sea_is_not_guessed(server, cache):
    for name in (NODE, TABLES[1]):
        (cache / name).unlink()
        server.script[name] = [403]
    with pytest.raises(DownloadError, match=r"missing too.*proxy"):
        online(cache, elevation=25, base_format="csv")


@pytest.mark.parametrize("many", [False, True])
def test_the_other_format_is_tried(many, server, cache, published):
    (cache / NODE).unlink()
    server.script[NODE] = [403]
    for node in NODES:
        server.script[f"{node}.parquet"] = [as_parquet(published / f"{node}.csv.gz")]
    options = {"msm_file_dir": cache, "elevation": 25, **YEAR}
    with pytest.warns(JmafastWarning, match="using the parquet set"):
        (found,) = climate.sites(*POINT, **options) if many else [climate.site(*POINT, **options)]
    assert_allclose(found["TMP"], local(published)["TMP"], rtol=1e-6, atol=1e-6)
    assert sorted(server.asked) == sorted([NODE, *(f"{node}.parquet" for node in NODES)])


def test_a_download_honours_retry_after(server, cache):
    (cache / NODE).unlink()
    server.script[NODE] = [(429, "1")]
    online(cache)
    assert server.times[1] - server.times[0] >= 1


HEIGHT = b'{"elevation": 310.5}'


def service(server, folder):
    return _elevation.ElevationService(f"{server.url}/height", folder)


def test_threads_share_the_pace_and_the_answers(server, tmp_path, monkeypatch):
    monkeypatch.setattr(_elevation, "INTERVAL", 0.1)
    server.script["height"] = [HEIGHT] * 9
    with ThreadPoolExecutor(6) as pool:
        found = pool.map(
            lambda lat: service(server, tmp_path).ask(lat, 139.0), [35.0, 35.1, 35.2] * 2
        )
        assert list(found) == [310.5] * 6
    assert len(server.times) == 3
    assert np.diff(server.times).min() >= 0.1


@pytest.mark.parametrize(("busy", "wait"), [(429, 0), ((429, "1"), 1), ((503, "1"), 1)])
def test_a_busy_service_is_asked_again(busy, wait, server, tmp_path):
    server.script["height"] = [busy, HEIGHT]
    assert service(server, tmp_path).ask(*POINT) == 310.5
    assert server.times[1] - server.times[0] >= wait


@pytest.mark.parametrize(
    ("busy", "tries", "reason"), [(429, 4, "HTTP 429"), ((429, "3600"), 1, "a wait of")]
)
def test_a_service_that_stays_busy_is_left_alone(busy, tries, reason, server, tmp_path):
    server.script["height"], asker = [busy] * 9, service(server, tmp_path)
    assert all(reason in asker.ask(lat, 139.0) for lat in (35.0, 35.1))
    assert len(server.asked) == tries


def test_only_whole_answers_are_remembered(server, cache):
    server.script["height"] = [PAGE, HEIGHT, b'{"elevation": 7}']
    with pytest.warns(JmafastWarning, match="gave no number"):
        online(cache, mode_elevation="api")
    assert [online(cache, mode_elevation="api").elevation for _ in range(2)] == [310.5] * 2
    (kept,) = (cache / "elevations").glob("*/*")
    kept.write_bytes(HEIGHT[:-2])
    assert online(cache, mode_elevation="api").elevation == 7


def test_an_unwritable_cache_costs_only_a_request(server, cache):
    server.script["height"] = [HEIGHT] * 2
    assert [service(server, cache / NODE).ask(*POINT) for _ in range(2)] == [310.5] * 2
