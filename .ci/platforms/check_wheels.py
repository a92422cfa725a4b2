"""Checks the wheels in dist/: their tags, their files, and the libraries that they link against."""

import argparse
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Platform(NamedTuple):
    tag: str
    # The binary format, as llvm-objdump names it.
    binary: str
    # A pattern for the libraries that every such machine has, with Python's own.
    libraries: str


_LINUX = r"lib(c|m|dl|pthread|rt|util|gcc_s)\.so\.\d|ld-linux-[\w-]+\.so\.\d"
_MACOS = r"/usr/lib/lib(System\.B|iconv\.2|charset\.1)\.dylib"
_WINDOWS = r"(python3|kernel32|ntdll|msvcrt|bcryptprimitives|api-ms-win-[\w-]+)\.dll"
PLATFORMS = {
    "linux-x86_64": Platform("manylinux_2_17_x86_64", "elf64-x86-64", _LINUX),
    "linux-aarch64": Platform("manylinux_2_17_aarch64", "elf64-littleaarch64", _LINUX),
    "macos-arm64": Platform("macosx_11_0_arm64", "mach-o arm64", _MACOS),
    "macos-x86_64": Platform("macosx_10_12_x86_64", "mach-o 64-bit x86-64", _MACOS),
    "windows-x86_64": Platform("win_amd64", "coff-x86-64", _WINDOWS),
}
_NEWEST_GLIBC = (2, 17)
_LINKED = re.compile(r"(?:NEEDED|DLL Name:|cmd LC_LOAD_DYLIB\s+cmdsize \d+\s+name)\s+(\S+)")


def _file_faults(wheel: zipfile.ZipFile, platform: Platform, core: str) -> Iterator[str]:
    names = wheel.namelist()
    metadata = wheel.read(next(name for name in names if name.endswith("/WHEEL"))).decode()
    if f"Tag: cp311-abi3-{platform.tag}" not in metadata.splitlines():
        yield f"its metadata lacks the tag cp311-abi3-{platform.tag}"
    source = Path("python")
    patterns = ("*.py", "*.pyi", "py.typed")
    expected = {p.relative_to(source).as_posix() for each in patterns for p in source.rglob(each)}
    packed = {name for name in names if ".dist-info/" not in name}
    for name in sorted(packed ^ (expected | {core})):
        yield f"it {'should not have' if name in packed else 'lacks'} {name}"


def _headers(objdump: str, path: str, platform: Platform) -> str:
    """The file's format, and then what it asks of the system that loads it."""
    reader = ["--macho"] if platform.binary.startswith("mach-o") else []
    commands = [objdump, "--section-headers", path], [objdump, *reader, "--private-headers", path]
    return "".join(subprocess.check_output(command, text=True) for command in commands)


def _binary_faults(headers: str, platform: Platform, linked: list[str]) -> Iterator[str]:
    if f"file format {platform.binary}" not in headers:
        yield f"its extension is not in the format {platform.binary}"
    if not linked:
        yield "its libraries could not be read"
    for library in linked:
        if not re.fullmatch(platform.libraries, library, re.IGNORECASE):
            yield f"it links against {library}, which a user may not have"
    for major, minor in sorted(set(re.findall(r"GLIBC_(\d+)\.(\d+)", headers))):
        if (int(major), int(minor)) > _NEWEST_GLIBC:
            yield f"it needs glibc {major}.{minor}"
    if platform.binary.startswith("mach-o"):
        needed = re.findall(
            r"(?:minos|LC_VERSION_MIN_MACOSX\s+cmdsize \d+\s+version) (\S+)", headers
        )
        if [f"macosx_{version.replace('.', '_')}_" in platform.tag for version in needed] != [True]:
            yield f"it needs macOS {needed}, which is not what its tag says"
    if platform.binary == "mach-o arm64" and "LC_CODE_SIGNATURE" not in headers:
        yield "it has no signature, without which Apple's processors run nothing"


def check(name: str, objdump: str) -> bool:
    """Prints a wheel's libraries and its faults. Returns True if it has no fault."""
    platform = PLATFORMS[name]
    paths = list(Path("dist").glob(f"localcp-*-cp311-abi3-*{platform.tag}*.whl"))
    if len(paths) != 1:
        print(f"{name}: dist/ has {len(paths)} wheels with the tag {platform.tag}")
        return False
    core = "localcp/_core.pyd" if name.startswith("windows") else "localcp/_core.abi3.so"
    with zipfile.ZipFile(paths[0]) as wheel, tempfile.TemporaryDirectory() as folder:
        faults = list(_file_faults(wheel, platform, core))
        headers = _headers(objdump, wheel.extract(core, folder), platform)
    linked = sorted(set(_LINKED.findall(headers)))
    faults += _binary_faults(headers, platform, linked)
    print(f"{paths[0].name} links against {', '.join(linked)}")
    for fault in faults:
        print(f"    FAULT: {fault}")
    return not faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objdump", default="llvm-objdump")
    parser.add_argument("platforms", nargs="+", choices=PLATFORMS)
    arguments = parser.parse_args()
    results = [check(name, arguments.objdump) for name in arguments.platforms]
    sys.exit(0 if all(results) else "Some wheels are not fit to publish.")


if __name__ == "__main__":
    main()
