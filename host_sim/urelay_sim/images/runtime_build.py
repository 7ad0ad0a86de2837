"""Builds MicroPython 1.25 for the Pico from Debian's packages, for machines that cannot download it.

It differs from the official image only in having no TLS and no bundled sensor drivers. With ulab, it also has
a read-only file system in flash, from which modules run in place: see flash_modules.py.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.paths import cache_folder

_SUITE = "trixie"  # The Debian release that has MicroPython 1.25.
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_TOOLS = (
    "build-essential",
    "cmake",
    "debian-archive-keyring",
    "gcc-arm-none-eabi",
    "libnewlib-arm-none-eabi",
    "libstdc++-arm-none-eabi-newlib",
    "python3",
)
_OTHERWISE = "Or get the Pico's UF2 from micropython.org, and name it with --runtime or $URELAY_RUNTIME"

# Debian's source leaves out mbedtls and micropython-lib.
_EDITS = {
    "CMakeLists.txt": (
        (r"set\(MICROPY_SSL_MBEDTLS ON\)", "set(MICROPY_SSL_MBEDTLS OFF)"),
        (r".*(mbedtls_port\.c|micropy_lib_mbedtls).*", ""),
    ),
    "mpconfigport.h": (
        (r"(#define MICROPY_(SSL_MBEDTLS|PY_SSL|PY_CRYPTOLIB|PY_HASHLIB_(SHA1|MD5)) +)\(1\)", r"\1(0)"),
    ),
    "boards/manifest.py": ((r"require\(.*", ""),),
}

# The ulab image keeps this much at the top of the runtime's flash for its read-only file system.
ROM_BYTES = 0x38000

ULAB_EDITS = {
    "mpconfigport.h": ((r"(#define MICROPY_HW_ROMFS_BYTES) \(0\)", rf"\1 ({ROM_BYTES})"),),
    # 16 KB of stack in place of 8. The waveform analysis runs deep, and the console and the sample
    # interrupt run on top of it.
    "CMakeLists.txt": ((r"PICO_STACK_SIZE=0x2000", "PICO_STACK_SIZE=0x4000"),),
    "memmap_mp_rp2040.ld": (
        (r"(RAM\(rwx\) : .* LENGTH =) 256k", r"\1 248k"),
        (r"(SCRATCH_X\(rwx\) : ORIGIN =) 0x20040000", r"\1 0x2003e000"),
        (r"(SCRATCH_Y\(rwx\) : ORIGIN =) 0x20041000, LENGTH = 4k", r"\1 0x2003f000, LENGTH = 12k"),
    ),
}

# The locator uses none of these, and the flash that they would take holds the firmware instead.
_MODULES_LEFT_OUT = "HAS_SCIPY HAS_UTILS_MODULE SUPPORTS_COMPLEX"
_NUMPY_LEFT_OUT = (
    "FFT_MODULE LINALG_MODULE RANDOM_MODULE ARGSORT BINCOUNT BITWISE_AND BITWISE_OR BITWISE_XOR CONVOLVE "
    "CROSS DELETE INTERP LEFT_SHIFT LOAD LOADTXT POLYFIT POLYVAL RIGHT_SHIFT SAVE SAVETXT TAKE TRAPZ"
)
ULAB_DEFINITIONS = " ".join(
    [f"ULAB_{name}=0" for name in _MODULES_LEFT_OUT.split()]
    + [f"ULAB_NUMPY_HAS_{name}=0" for name in _NUMPY_LEFT_OUT.split()]
)


def build_runtime(ulab: Mapping[str, bytes] | None = None) -> bytes:
    """Returns the runtime as it lies in flash. `ulab` is that library's source, to build it in."""
    install_tools()
    with tempfile.TemporaryDirectory(prefix="urelay-runtime-") as scratch:
        source = fetch_sources(Path(scratch))
        port = source / "ports" / "rp2"
        for name, edits in [*_EDITS.items(), *(ULAB_EDITS.items() if ulab else ())]:
            text = (port / name).read_text()
            for pattern, replacement in edits:
                text = re.sub(pattern, replacement, text)
            (port / name).write_text(text)
        options = ["-DMICROPY_BOARD=RPI_PICO", "-DPICO_NO_PICOTOOL=1"]
        if ulab:
            options.append(f"-DUSER_C_MODULES={_lay_out_ulab(ulab, Path(scratch, 'ulab'))}")
        jobs = f"-j{os.cpu_count() or 1}"
        _run(["make", jobs, "-C", "mpy-cross"], source)
        _run(["cmake", "-S", ".", "-B", "build", *options], port)
        _run(["make", jobs, "-C", "build"], port)
        return (port / "build" / "firmware.bin").read_bytes()


def _lay_out_ulab(files: Mapping[str, bytes], folder: Path) -> Path:
    """Returns the CMake file that adds it to the build."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    recipe = folder / "micropython.cmake"
    with recipe.open("a") as file:
        file.write(f"\ntarget_compile_definitions(usermod_ulab INTERFACE {ULAB_DEFINITIONS})\n")
    return recipe


def install_tools() -> None:
    if not shutil.which("apt-get"):
        raise InputError(f"building the Pico's runtime needs Debian. {_OTHERWISE}")
    missing = [name for name in _TOOLS if not _installed(name)]
    if not missing:
        return
    if os.geteuid() != 0:
        raise InputError(
            f"to build the Pico's runtime, first run: sudo apt-get install {' '.join(missing)}. {_OTHERWISE}"
        )
    _run(["apt-get", "update"], check=False)  # It fails if any one source does, even one that we do not need.
    _run(["apt-get", "install", "--yes", "--no-install-recommends", *missing])


def _installed(package: str) -> bool:
    return (
        _run(["dpkg-query", "--show", "--showformat=${db:Status-Status}", package], check=False)
        == "installed"
    )


def fetch_sources(folder: Path) -> Path:
    """Returns MicroPython's tree, with its libraries under lib/. The machine's packages are untouched."""
    for name in ("lists/partial", "cache/archives/partial", "parts"):
        (folder / name).mkdir(parents=True)
    entry = f"[signed-by={_KEYRING}] {_mirror()} {_SUITE} main\n"
    (folder / "sources.list").write_text(f"deb {entry}deb-src {entry}")
    apt = [
        "apt-get",
        f"-oDir::Etc::sourcelist={folder / 'sources.list'}",
        f"-oDir::Etc::sourceparts={folder / 'parts'}",
        f"-oDir::State::lists={folder / 'lists'}",
        f"-oDir::Cache={folder / 'cache'}",
        "-oAcquire::Languages=none",
        "-oAcquire::Retries=3",
    ]
    _run([*apt, "update"], folder)
    _run([*apt, "source", "--only-source", "micropython"], folder)
    _run([*apt, "download", "pico-sdk-source", "tinyusb-source"], folder)
    for package in folder.glob("*.deb"):
        _run(["dpkg-deb", "--extract", package.name, "libraries"], folder)
    source = next(folder.glob("micropython-*"))
    for name in ("pico-sdk", "tinyusb"):
        shutil.rmtree(source / "lib" / name, ignore_errors=True)
        (source / "lib" / name).symlink_to(folder / "libraries" / "usr" / "src" / name)
    (source / "lib" / "micropython-lib" / "README.md").touch()  # The build looks for it.
    return source


def _mirror() -> str:
    """The mirror that this machine takes its own Debian release from."""
    release = re.search(r"^VERSION_CODENAME=\"?(\w+)", Path("/etc/os-release").read_text(), re.MULTILINE)
    targets = _run(["apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI) $(RELEASE)"])
    for line in targets.splitlines():
        address, _, suite = line.partition(" ")
        if release and suite in (release[1], "stable") and "debian" in address.rstrip("/").rsplit("/", 1)[-1]:
            return address
    raise InputError(f"apt has no Debian mirror to take MicroPython's source from. {_OTHERWISE}")


def _run(command: list[str], folder: Path | None = None, check: bool = True) -> str:
    # Under `make flash BOARD=...`, make would hand our variables on to MicroPython's own makefiles.
    ours = ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "BOARD", "PORT", "PYTHON")
    environment = {key: value for key, value in os.environ.items() if key not in ours}
    result = subprocess.run(
        command,
        cwd=folder,
        env=environment | {"DEBIAN_FRONTEND": "noninteractive"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if check and result.returncode:
        log = cache_folder() / "runtime-build.log"
        log.write_text(f"{' '.join(command)}\n{result.stdout}\n{result.stderr}")
        raise InputError(f"building the Pico's runtime failed in {command[0]}; see {log}. {_OTHERWISE}")
    return result.stdout
