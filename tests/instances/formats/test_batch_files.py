import os
import stat

import pytest

from maintroute.instances import generate_batch, load_batch, load_instances, write_batch
from maintroute.instances.files import atomic_output, read_bytes, write_bytes
from maintroute.instances.generated import REGIONS
from maintroute.models import InputError
from support.oracle import optimum

FORMAT_1 = """{
 "format": "maintroute-batch/1",
 "name": "台中",
 "depot": {"lat": 24.0, "lon": 120.5},
 "sites": [{"id": "007", "lat": 24.1, "lon": 120.6, "reliability": 0.7, "demand": 2}],
 "vehicles": [{"id": "van", "km_per_litre": 11, "speed_kmh": 40, "capacity": 3}],
 "limits": {"hours": 6, "co2_tonnes": 0.1},
 "fuel_price": 29
}"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_stored_batch_opens_in_any_unicode_encoding(tmp_path, encoding):
    (tmp_path / "b.json").write_bytes(FORMAT_1.encode(encoding))
    batch = load_batch(tmp_path / "b.json")
    assert (batch.name, batch.sites[0].id, batch.limits.hours) == ("台中", "007", 6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (FORMAT_1.encode("big5"), "line 3 is not UTF-8"),
        (FORMAT_1.replace('"hours": 6', '"hours": 6, "hours": 9').encode(), "'hours' is repeated"),
        (FORMAT_1.replace("0.7", "NaN").encode(), r"sites\[0\].*reliability.*NaN"),
        (FORMAT_1.replace("29", "29,").encode(), "not valid JSON at line"),
        (b'{"sites":' * 100_000, "nests too deeply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_named_with_the_cause(tmp_path, content, message):
    (tmp_path / "b.json").write_bytes(content)
    with pytest.raises(InputError, match=f"b.json: .*{message}"):
        load_batch(tmp_path / "b.json")


def test_a_file_cut_off_anywhere_says_so(tmp_path):
    for length in range(1, len(FORMAT_1)):
        (tmp_path / "b.json").write_bytes(FORMAT_1[:length].encode())
        with pytest.raises(InputError, match="cut off"):
            load_batch(tmp_path / "b.json")


def test_defaults_that_were_used_are_named(tmp_path, caplog):
    text = FORMAT_1.replace('"reliability": 0.7, ', "").replace(' "speed_kmh": 40,', "")
    (tmp_path / "b.json").write_bytes(text.encode())
    assert load_batch(tmp_path / "b.json").sites[0].reliability == 0.75
    assert "reliability 0.75" in caplog.text and "speed_kmh 30" in caplog.text


def test_a_written_batch_reads_back(tmp_path):
    batch = generate_batch("iot-1000", sites=7, seed=3)
    write_batch(batch, tmp_path / "new" / "b.json")
    assert load_batch(tmp_path / "new").fingerprint == batch.fingerprint


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * (2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_bytes(tmp_path / "big", limit=2**20)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_bytes(tmp_path / "out.json", b"old")
    with pytest.raises(RuntimeError), atomic_output(tmp_path / "out.json") as draft:
        draft.write_text("half")
        raise RuntimeError
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.json": "old"}


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_bytes(pipe, b"through")
    assert os.read(reader, 99) == b"through"
    assert stat.S_ISFIFO(pipe.stat().st_mode)
    os.close(reader)


@pytest.mark.parametrize("name", REGIONS)
def test_generated_batches_follow_the_papers_set_up(name):
    batch, region = generate_batch(name, seed=5), REGIONS[name]
    assert (len(batch.sites), len(batch.vehicles)) == (region.batch_sites, region.vehicles)
    assert all(region.lat[0] <= site.lat <= region.lat[1] for site in batch.sites)
    assert all(region.lon[0] <= site.lon <= region.lon[1] for site in batch.sites)
    assert all(10 <= vehicle.km_per_litre <= 15 for vehicle in batch.vehicles)
    assert batch.fingerprint == generate_batch(name, seed=5).fingerprint
    assert batch.fingerprint != generate_batch(name, seed=6).fingerprint


def test_bundled_batches_and_their_fingerprints_never_change():
    """Users' optimum caches and run stores are keyed by these."""
    prints = [i.batch.fingerprint[:6] for i in load_instances(["tiny", "small", "paper"])]
    assert " ".join(prints) == (
        "e0d62c 9d7793 95148c df1f90 964f25 1046cd 1dd40a 60463b b47af5 "
        "f8bcdf 42b47f 609970 0a035e 4cedd9 577f47 d5cf9a d6595a aaa9b0"
    )


def test_tiny_batches_can_be_routed_and_need_several_vehicles():
    for instance in load_instances("tiny"):
        assert sum(map(bool, optimum(instance.batch)[1])) > 1
