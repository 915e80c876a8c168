"""A signal ends the command with its status, also in code that mishandles exceptions."""

import signal
import subprocess
import sys

import pytest

COMMAND = """
import signal, time, weakref
from pwmsim.cli import app, main

def send(*_):
    signal.raise_signal({number})

def in_exec():
    exec("send()")

def in_callback():
    kept = weakref.ref(set(), send)
    time.sleep(20)

def in_a_library_that_wraps_errors():
    try:
        send()
    except BaseException as error:
        raise ImportError("initialization failed") from error

@app.command()
def work():
    try:
        {place}()
        print("went on")
    finally:
        print("cleaned up")

signal.signal(signal.SIGINT, signal.{before})
main()
"""


def ending(folder, number, place, before="default_int_handler"):
    (folder / "command.py").write_text(COMMAND.format(number=int(number), place=place, before=before))
    line = [sys.executable, "-m", "command", "work"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("place", ["in_exec", "in_callback", "in_a_library_that_wraps_errors"])
def test_a_signal_stops_the_command_quietly(tmp_path, number, status, place):
    assert ending(tmp_path, number, place) == (status, "cleaned up\n", "")


def test_a_background_job_goes_on_ignoring_ctrl_c(tmp_path):
    assert ending(tmp_path, signal.SIGINT, "send", "SIG_IGN") == (0, "went on\ncleaned up\n", "")
