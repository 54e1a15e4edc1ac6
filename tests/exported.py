"""Compiles exports into a program that the tests can talk to."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
needs_gcc = pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("g++")), reason="gcc or g++ is absent")

# The program reads and writes raw doubles, so nothing is lost in text.
MAIN = """
#include <cstdio>
{includes}
using namespace manta_gen;
template <class T> T take() {{
    T x;
    if (std::fread(static_cast<void *>(&x), sizeof x, 1, stdin) != 1) __builtin_trap();
    return x;
}}
template <class... T> void give(const T &...x) {{ (std::fwrite(&x, sizeof x, 1, stdout), ...); }}
int main() {{ {body} }}
"""


def shell(folder, *command, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr.decode()[:4000]
    return done.stdout


def compiled(folder, body, optimise="-O0"):
    """A function from the numbers that `body` takes to those that it gives."""
    includes = "\n".join(f'#include "{path.name}"' for path in sorted(folder.glob("*.hpp")))
    (folder / "main.cpp").write_text(MAIN.format(includes=includes, body=body))
    commands = [("gcc", "-std=c99", path.name) for path in folder.glob("*.c")] + [("g++", "-std=c++17", "main.cpp")]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda command: shell(folder, *command, *STRICT, optimise, "-c"), commands))
    # Linked as C, so that any use of the C++ runtime, operator new included, would fail.
    shell(folder, "gcc", *(path.name for path in folder.glob("*.o")), "-lm", "-o", "main")
    return lambda numbers=(): np.frombuffer(shell(folder, "./main", input=np.array(numbers, float).tobytes()))
