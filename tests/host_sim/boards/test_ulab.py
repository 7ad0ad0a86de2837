"""Getting ulab's source, and filling the image's read-only file system. No test builds or goes online."""

import io
import tarfile

import pytest

from urelay_sim.errors import InputError
from urelay_sim.images import pack_format, runtime, ulab_source
from urelay_sim.images.flash_modules import with_modules
from urelay_sim.images.runtime_build import ROM_BYTES

CODE = {"micropython.cmake": b"# recipe\n", "numpy/numpy.c": b"int x;\n"}
# By: sha256sum micropython.cmake numpy/numpy.c | sha256sum
CODE_SHA256 = "38a32c749130fc530ed23b912bf560a9c4a13030d558321154cbd81e2489f204"
ULAB_RUNTIME = b"MicroPython v1.25.0 VfsRom\0ulab\0".ljust(4096, b"\0")


def archive(path, code):
    with tarfile.open(path, "w:gz") as tar:
        for name, content in [("README.md", b"hello")] + [("code/" + k, v) for k, v in code.items()]:
            member = tarfile.TarInfo("ulab-x/" + name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return path


@pytest.fixture
def pinned(monkeypatch, tmp_path):
    monkeypatch.setattr(ulab_source, "SHA256", CODE_SHA256)
    monkeypatch.setattr(ulab_source, "URL", (tmp_path / "absent.tar.gz").as_uri())
    monkeypatch.setattr(runtime, "cache_folder", lambda: tmp_path)
    monkeypatch.delenv("URELAY_ULAB", raising=False)
    return archive(tmp_path / "ulab.tar.gz", CODE)


def test_it_is_downloaded_or_named_and_only_its_code_counts(pinned, monkeypatch):
    with pytest.raises(InputError, match=r"cannot download .* name it in \$URELAY_ULAB"):
        ulab_source.ulab_files()
    monkeypatch.setenv("URELAY_ULAB", str(pinned))
    assert ulab_source.ulab_files() == CODE
    monkeypatch.delenv("URELAY_ULAB")
    monkeypatch.setattr(ulab_source, "URL", pinned.as_uri())
    assert ulab_source.ulab_files() == CODE


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: archive(path, CODE | {"numpy/numpy.c": b"int y;\n"}), "the hash differs"),
        (lambda path: archive(path, CODE | {"more.c": b""}), "the hash differs"),
        (lambda path: path.write_bytes(path.read_bytes()[:120]), "not a whole tar archive"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_another_archive_is_refused(pinned, monkeypatch, spoil, message):
    spoil(pinned)
    monkeypatch.setenv("URELAY_ULAB", str(pinned))
    with pytest.raises(InputError, match=r"\$URELAY_ULAB: .*ulab.tar.gz: .*" + message):
        ulab_source.ulab_files()


def test_the_image_is_built_once_and_is_never_taken_for_the_stock_one(pinned, monkeypatch):
    builds = []
    monkeypatch.setenv("URELAY_ULAB", str(pinned))
    monkeypatch.setattr(runtime, "build_runtime", lambda *ulab: builds.append(ulab) or ULAB_RUNTIME)
    assert runtime.runtime_image("ulab") == runtime.runtime_image("ulab") == ULAB_RUNTIME
    runtime.runtime_image("source")
    assert builds == [(CODE,), ()]


def pack_of(*modules):
    return pack_format.encode({f"module_{k}.mpy": module for k, module in enumerate(modules)})


def test_only_bytecode_that_fits_goes_into_flash():
    bytecode, viper, huge = b"M\x06\x00\x1f plain", b"M\x06\x13\x1f native", b"M\x06\x00\x1f".ljust(ROM_BYTES)
    pack = pack_of(huge, viper, bytecode)
    rom = with_modules(ULAB_RUNTIME, pack)[runtime.FILES_OFFSET - ROM_BYTES :]
    assert rom.startswith(b"\xd2\xcd\x31") and rom.rstrip(b"\0").endswith(bytecode)
    assert pack[-4:].hex().encode() in rom and viper not in rom and len(rom) < 100


def test_a_stock_image_is_left_alone():
    assert with_modules(b"MicroPython v1.25.0", pack_of(b"M\x06\x00\x1f")) == b"MicroPython v1.25.0"
