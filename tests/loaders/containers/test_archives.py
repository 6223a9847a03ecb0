import bz2
import gzip
import io
import lzma
import random
import subprocess
import sys
import tarfile
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reverpi_tui.forensics.errors import CancelledError, InputError
from reverpi_tui.loaders.containers import unwrap
from reverpi_tui.loaders.opening import open_source
from reverpi_tui.loaders.reading import limits
from reverpi_tui.loaders.reading.zstandard import zstd
from reverpi_tui.loaders.source import LoadOptions, Source

COMPRESSORS = {"gzip": gzip.compress, "zstd": zstd.compress, "xz": lzma.compress, "bzip2": bz2.compress}
NOISE = random.Random(1).randbytes(400_000)
FILES = {"task/run/a.json": b"{}", "task/run/full/b.json": b"[1]", "task/score.json": b"2"}


def tar(files, extra=()):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, kind, target in extra:
            if kind != tarfile.LNKTYPE:
                archive.addfile(special(name, kind, target))
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
        for name, kind, target in extra:
            if kind == tarfile.LNKTYPE:
                archive.addfile(special(name, kind, target))
    return buffer.getvalue()


def special(name, kind, target):
    member = tarfile.TarInfo(name)
    member.type, member.linkname = kind, target
    return member


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


ARCHIVERS = {"tar": tar, "zip": zipped} | {
    f"tar+{name}": lambda files, compress=compress: compress(tar(files))
    for name, compress in COMPRESSORS.items()
}
every_archive = pytest.mark.parametrize("archive", ARCHIVERS.values(), ids=ARCHIVERS)
tar_and_zip = pytest.mark.parametrize("archive", [tar, zipped])
every_compressor = pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)


@pytest.fixture
def opened(tmp_path):
    def open_bytes(data, name="input", **options):
        (tmp_path / name).write_bytes(data)
        return unwrap(Source(tmp_path / name, name, LoadOptions(**options)))

    return open_bytes


def content(source):
    files = (path for path in source.root.rglob("*") if path.is_file())
    return {path.relative_to(source.root).as_posix(): path.read_bytes() for path in files}


@every_archive
def test_an_archive_is_recognised_by_content(opened, archive, tmp_path):
    source = opened(archive(FILES))
    assert content(source) == FILES
    assert (source.label, source.path.name, source.origin) == ("input/task", "task", tmp_path / "input")
    assert source.warnings == []


@every_compressor
def test_a_compressed_file_keeps_its_name(opened, compress):
    source = opened(compress(b'{"a": 1}\n') + compress(b'{"a": 2}\n'), "session.jsonl.gz")
    assert [record.value for record in source.records()] == [{"a": 1}, {"a": 2}]
    assert (source.label, source.path.name) == ("session.jsonl.gz", "session.jsonl")


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"BZh is how it starts",
        zipped({"_journal/start.json": "{}"}),
        zipped({"a": "", "header.json": ""}),
    ],
    ids=["empty", "text", "inspect", "rezipped inspect"],
)
def test_anything_else_is_untouched(opened, data):
    assert opened(data).root is None


def test_a_plain_file_costs_no_archive_library():
    script = (
        "import sys, pathlib; from reverpi_tui.loaders.source import Source; before = set(sys.modules);"
        "from reverpi_tui.loaders.containers import unwrap; unwrap(Source(pathlib.Path(sys.argv[1]), 'x'));"
        "print(*set(sys.modules) - before)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, __file__], text=True)
    assert output.split() == ["reverpi_tui.loaders.containers"]


def test_layers_are_opened_up_to_a_limit(opened, tmp_path):
    source = opened(zipped({"inner.tgz": gzip.compress(tar(FILES))}))
    assert content(source) == FILES
    assert (source.label, source.origin) == ("input/inner.tgz/task", tmp_path / "input")
    data = b"x"
    for _ in range(5):
        data = gzip.compress(data)
    with pytest.raises(InputError, match="4 layers"):
        opened(data)


@tar_and_zip
def test_litter_and_credentials_stay_in_the_archive(opened, archive):
    kept = {"home/me/run/full/events.json": b"[]", "home/me/run/workspace/app/home/views.py": b""}
    private = [
        "run/full/agent-config/auth.json",
        "run/full/home/.pi",
        "pi/home/key",
        "pi/agent-config/auth.json",
    ]
    litter = {"__MACOSX/._x": b"", "home/._me": b"", ".DS_Store": b""}
    assert content(opened(archive(kept | litter | {f"home/me/{name}": b"key" for name in private}))) == kept


@tar_and_zip
def test_no_member_is_written_outside(opened, archive, tmp_path):
    outside = tmp_path / "outside"
    source = opened(
        archive({"a": b"1", f"{'../' * 20}{outside}": b"2", str(outside): b"3", "d/" * 200 + "x": b""})
    )
    assert not outside.exists()
    assert content(source) == {"a": b"1", str(outside).lstrip("/"): b"3"}
    assert len(source.warnings) == 2


def test_links_lead_nowhere(opened, tmp_path):
    (tmp_path / "secret").write_text("secret")
    links = [
        ("door", tarfile.SYMTYPE, str(tmp_path)),
        ("pipe", tarfile.FIFOTYPE, ""),
        ("stolen", tarfile.LNKTYPE, str(tmp_path / "secret")),
        ("twin", tarfile.LNKTYPE, "a"),
    ]
    source = opened(tar({"a": b"1", "door/secret": b"2", "a/below": b""}, links))
    assert content(source) == {"a": b"1", "twin": b"1", "door/secret": b"2"}
    assert (tmp_path / "secret").read_text() == "secret"
    assert [warning.detail.split("'")[1] for warning in source.warnings] == [
        "door",
        "pipe",
        "a/below",
        "stolen",
    ]


@pytest.mark.parametrize("kind", ["tar", "zip", "tar+gzip", "tar+xz", "tar+zstd"])
def test_a_truncated_archive_gives_what_is_readable(opened, kind):
    data = ARCHIVERS[kind](FILES | {"task/last": NOISE})
    source = opened(data[: len(data) * 3 // 4])
    found = content(source)
    start = found.pop("task/last")
    assert found == FILES
    assert start and NOISE.startswith(start)
    assert ["cut off" in warning.detail for warning in source.warnings] == [True]


def test_a_tar_that_breaks_between_members_says_so(opened):
    data = tar(FILES)
    assert "cut off" in opened(data[:2048]).warnings[0].detail
    assert "damaged" in opened(data[:2048] + b"x" * 512 + data[2560:]).warnings[0].detail


def test_an_archive_with_nothing_readable_is_an_error(opened):
    for data in (zipped({}), gzip.compress(b""), gzip.compress(NOISE)[:12], tar(FILES)[:400]):
        with pytest.raises(InputError, match=r"input: .*(no readable file|empty|cut off)"):
            opened(data)


@every_archive
def test_limits_refuse_a_bomb(opened, archive, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", limits.MIB)
    monkeypatch.setattr(limits, "MAX_MEMBERS", 20)
    with pytest.raises(InputError, match="expands to more than 1 MiB"):
        opened(archive({"zeros": bytes(2 * limits.MIB)}))
    with pytest.raises(InputError, match="more than 20 members"):
        opened(archive({f"f{number}": b"" for number in range(21)}))


def test_a_declared_size_is_refused_before_it_is_read(opened):
    member = tarfile.TarInfo("run/full/home/huge")
    member.size = 1 << 50
    with pytest.raises(InputError, match="expands to more than 256 MiB"):
        opened(member.tobuf())


def test_unpacking_can_be_cancelled(opened):
    def cancel(done, total):
        raise CancelledError

    with pytest.raises(CancelledError):
        opened(gzip.compress(tar(FILES)), progress=cancel)


@given(st.sampled_from(sorted(ARCHIVERS)), st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255))))
def test_damage_ends_in_a_result_or_a_clean_error(opened, kind, edits):
    data = bytearray(ARCHIVERS[kind](FILES))
    for position, byte in edits:
        data[position % len(data)] = byte
    with suppress(InputError):
        assert opened(bytes(data)).path.exists()


def test_standard_input_is_unwrapped(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(tar(FILES)))))
    source = open_source("-", LoadOptions())
    assert content(source) == FILES
    assert (source.label, source.origin) == ("standard input/task", None)
    with pytest.raises(InputError, match="standard input: it is empty"):
        open_source("-", LoadOptions())
