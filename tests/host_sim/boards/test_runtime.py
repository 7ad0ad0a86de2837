"""Finding the runtime. Every download here is from a server on this machine."""

import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from urelay_sim.errors import InputError
from urelay_sim.images import runtime, runtime_build, uf2

OFFICIAL = b"MicroPython v1.25.0 official".ljust(4096, b"\xff")
BUILT = b"MicroPython v1.25.0 built".ljust(4096, b"\xff")


@pytest.fixture
def world(tmp_path, monkeypatch):
    world = SimpleNamespace(status=200, body=uf2.encode(OFFICIAL), downloads=0, builds=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            world.downloads += 1
            self.send_response(world.status)
            self.end_headers()
            self.wfile.write(world.body)

        def log_message(self, *_):
            pass

    def build():
        world.builds += 1
        return BUILT

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(runtime, "OFFICIAL_URL", f"http://127.0.0.1:{server.server_port}/pico.uf2")
        monkeypatch.setattr(runtime, "build_runtime", build)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.delenv(runtime.VARIABLE, raising=False)
        yield world
        server.shutdown()


def test_it_downloads_once(world):
    assert runtime.runtime_image() == runtime.runtime_image() == OFFICIAL
    assert (world.downloads, world.builds) == (1, 0)


@pytest.mark.parametrize(
    ("status", "body"),
    [(404, b""), (200, b"<html>Log in to this network</html>"), (200, uf2.encode(OFFICIAL)[:1024])],
    ids=["missing", "a web page", "cut short"],
)
def test_a_failed_download_falls_back_to_the_build(world, capsys, status, body):
    world.status, world.body = status, body
    assert runtime.runtime_image() == runtime.runtime_image() == BUILT
    assert (world.downloads, world.builds) == (1, 1)
    assert "cannot download" in capsys.readouterr().err


def test_asked_for_the_official_image_it_gives_no_other(world):
    runtime.runtime_image("source")
    world.status = 503
    with pytest.raises(InputError, match="cannot download .* 503"):
        runtime.runtime_image("official")


def test_callers_at_the_same_time_share_one_build_and_never_download(world, monkeypatch):
    monkeypatch.setenv(runtime.VARIABLE, "source")
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(runtime.runtime_image, [None] * 4)) == {BUILT}
    assert (world.downloads, world.builds) == (0, 1)


def test_a_named_file_is_used_as_it_is(world, tmp_path):
    newer = b"MicroPython v1.28.0".ljust(4096, b"\xff")
    (tmp_path / "mine.uf2").write_bytes(uf2.encode(newer))
    assert runtime.runtime_image(str(tmp_path / "mine.uf2")) == newer


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (bytes(512), "not a UF2"),
        (uf2.encode(b"CircuitPython"), "not a MicroPython image"),
        (uf2.encode(b"MicroPython v1.24.1"), "v1.24 is too old"),
        (uf2.encode(b"MicroPython v1.25.0; Raspberry Pi Pico W"), "plain Pico's flash layout"),
        (
            uf2.encode(OFFICIAL).replace(bytes.fromhex("56ff8be4"), bytes.fromhex("59ff8be4")),
            "it is for the Pico 2",
        ),
    ],
    ids=["missing", "zeros", "another program", "old", "Pico W", "RP2350"],
)
def test_a_file_that_will_not_do_is_refused(world, tmp_path, content, message):
    if content:
        (tmp_path / "mine.uf2").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.uf2: .*{message}"):
        runtime.runtime_image(str(tmp_path / "mine.uf2"))


@pytest.mark.parametrize("user", [0, 1000])
def test_missing_tools_are_installed_or_else_named(monkeypatch, user):
    commands = []
    monkeypatch.setattr(runtime_build.shutil, "which", lambda name: name)
    monkeypatch.setattr(runtime_build.os, "geteuid", lambda: user)
    monkeypatch.setattr(runtime_build, "_installed", lambda name: name != "cmake")
    monkeypatch.setattr(runtime_build, "_run", lambda command, **_: commands.append(command))
    if user:
        with pytest.raises(InputError, match="sudo apt-get install cmake\\."):
            runtime_build.install_tools()
        assert commands == []
    else:
        runtime_build.install_tools()
        assert (commands[-1][:2], commands[-1][-1]) == (["apt-get", "install"], "cmake")
