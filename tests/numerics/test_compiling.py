import os
import subprocess
import sys

_MODULE = """
from saeflow.numerics.compiling import compiled, inner

@inner
def twice(x):
    return 2 * x

@compiled
def answer(x):
    return twice(x)

print(answer(21))
"""


def run(folder, home):
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    command = [sys.executable, "-B", folder / "module.py"]
    done = subprocess.run(command, env=env | {"HOME": str(home)}, capture_output=True, text=True)
    assert done.stdout == "42\n", done.stderr
    return done.stderr


def test_it_compiles_with_nowhere_to_write_and_otherwise_only_once(tmp_path):
    (tmp_path / "module.py").write_text(_MODULE)
    # Files in the way of the folders stop root too, as permissions would not.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    assert "Set NUMBA_CACHE_DIR" in run(tmp_path, tmp_path / "home")
    assert "kept for later" in run(tmp_path, tmp_path / "writable")
    assert run(tmp_path, tmp_path / "writable") == ""
