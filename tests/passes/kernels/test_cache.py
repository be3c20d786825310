"""The cache of compiled kernels, on a small kernel of two files. Each `load` imports them afresh."""

import importlib
import os
import sys
import threading
import time

import pytest

from vcc.passes.kernels import cache, jit
from vcc.passes.runtime import OutOfTime, Runtime, clock

FILES = {
    "__init__": "",
    "constants": "FACTOR = 2.0\n",
    "unrelated": "OTHER = 1\n",
    "helper": """
from vcc.passes.kernels.jit import inner
from .constants import (  # (a comment)
    FACTOR,
)

@inner
def scaled(x):
    return FACTOR * x
""",
    "main": """
from vcc.passes.kernels.jit import kernel
from . import helper

@kernel
def scale(x):
    return helper.scaled(x)
""",
}


class Package:
    def __init__(self, root, monkeypatch):
        self.folder, self.monkeypatch = root / "small_kernels", monkeypatch
        self.folder.mkdir(parents=True)
        for name, text in FILES.items():
            self.write(name, text)

    def write(self, name, text):
        (self.folder / f"{name}.py").write_text(text)

    def forget(self):
        for name in [name for name in sys.modules if name.startswith("small_kernels")]:
            del sys.modules[name]

    def load(self, imported_at=None):
        self.forget()
        self.monkeypatch.syspath_prepend(self.folder.parent)
        self.monkeypatch.setattr(cache, "IMPORTED_AT", imported_at or time.time())
        importlib.import_module("small_kernels.unrelated")
        return importlib.import_module("small_kernels.main").scale

    def run(self, **options):
        """The kernel's value at 1, and what the user is told."""
        messages = []
        with Runtime(notify=messages.append).active():
            return self.load(**options)(1.0), " ".join(messages)


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setenv("VCC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    package = Package(tmp_path / "first", monkeypatch)
    yield package
    package.forget()


def test_only_the_contents_of_imported_files_count(package, tmp_path, monkeypatch):
    assert "later runs reuse them" in package.run()[1]
    os.utime(package.folder / "main.py", (0, 0))
    package.write("unrelated", "OTHER = 2\n")
    assert package.run() == (2.0, "")
    assert Package(tmp_path / "second", monkeypatch).run() == (2.0, "")
    package.write("constants", "FACTOR = 3.0\n")
    value, message = package.run()
    assert value == 3.0 and "compiling" in message


def test_a_file_edited_since_vcc_was_imported_is_not_cached(package, tmp_path):
    assert package.run(imported_at=time.time() - 60)[0] == 2.0
    assert not list(tmp_path.glob("cache/*.kernel"))


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:]])
def test_a_damaged_entry_is_rebuilt(package, tmp_path, damage):
    package.run()
    (entry,) = tmp_path.glob("cache/*.kernel")
    entry.write_bytes(damage(entry.read_bytes()))
    value, message = package.run()
    assert value == 2.0 and "damaged" in message
    assert package.run() == (2.0, "")


def test_a_new_processor_is_named_as_the_cause(package, tmp_path):
    package.run()
    (entry,) = tmp_path.glob("cache/*.kernel")
    entry.rename(entry.with_name(entry.name.rsplit("-", 1)[0] + "-other.kernel"))
    assert "processor" in package.run()[1]


def test_without_a_folder_kernels_still_run(package, monkeypatch):
    monkeypatch.setenv("VCC_CACHE", str(package.folder / "main.py" / "cache"))
    value, message = package.run()
    assert value == 2.0 and "set VCC_CACHE" in message


def test_the_clock_stands_still_while_a_kernel_compiles(package, monkeypatch):
    readings, compile_kernel = [], jit._Kernel._compile

    def observed(*args):
        while not clock._stops:
            time.sleep(0.001)
        readings.append(clock())
        compile_kernel(*args)
        readings.append(clock())

    monkeypatch.setattr(jit._Kernel, "_compile", observed)
    with Runtime(deadline=0).active():
        assert package.load()(1.0) == 2.0
    assert readings[0] == readings[1] < clock()
    assert package.run() == (2.0, "")


def test_a_cancelled_run_does_not_wait_for_the_compiler(package, monkeypatch):
    release, settings = threading.Event(), Runtime()
    monkeypatch.setattr(jit._Kernel, "_compile", lambda *args: release.wait())
    settings.cancelled.set()
    with settings.active(), pytest.raises(OutOfTime):
        package.load()(1.0)
    threading.Timer(0.05, release.set).start()
    jit.finish_compiling()
    assert release.is_set()
