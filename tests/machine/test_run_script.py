"""`./run` says why it cannot set up."""

import os
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("getconf", "words"),
    [
        ("echo glibc 2.28", "needs glibc 2.34 or later, and this system has glibc 2.28"),
        ("echo glibc 2.5", "has glibc 2.5"),
        ("exit 1", "has another C library"),
        ("echo glibc 2.34", "mkdir"),
        ("echo glibc 3.0", "mkdir"),
    ],
)
def test_an_old_system_is_told_before_anything_is_installed(tmp_path, getconf, words):
    """On a system that will do, it stops at the next step: the environment's folder cannot be made."""
    for name, script in {"getconf": getconf, "uname": "echo Linux x86_64"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "FE_SWI_ENV": str(tmp_path / "uname" / "env")}
    done = subprocess.run([Path(__file__).parents[2] / "run"], env=env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and words in done.stderr, done.stderr
