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

def twice(*_):
    try:
        send()
    finally:
        send()
        print("wholly", end=" ")

def twice_in_callback():
    kept = weakref.ref(set(), twice)
    time.sleep(20)

def in_an_import():
    import loading
    time.sleep(20)

def in_an_endless_import():
    import endless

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


LOADING = """
from __main__ import send

try:
    send()
except BaseException:
    print("broken off")
"""
ENDLESS = "import time, __main__; __main__.send(); time.sleep(50)"


def ending(folder, number, place, before="default_int_handler"):
    (folder / "command.py").write_text(COMMAND.format(number=int(number), place=place, before=before))
    (folder / "loading.py").write_text(LOADING)
    (folder / "endless.py").write_text(ENDLESS)
    line = [sys.executable, "-m", "command", "work"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=40)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize(
    "place", ["in_exec", "in_callback", "in_a_library_that_wraps_errors", "in_an_import"]
)
def test_a_signal_stops_the_command_quietly(tmp_path, number, status, place):
    assert ending(tmp_path, number, place) == (status, "cleaned up\n", "")


@pytest.mark.parametrize("place", ["twice", "twice_in_callback"])
def test_a_second_signal_leaves_the_cleaning_up_alone(tmp_path, place):
    assert ending(tmp_path, signal.SIGINT, place) == (130, "wholly cleaned up\n", "")


def test_an_import_that_does_not_end_is_broken_off(tmp_path):
    assert ending(tmp_path, signal.SIGTERM, "in_an_endless_import") == (143, "cleaned up\n", "")


def test_a_background_job_goes_on_ignoring_ctrl_c(tmp_path):
    assert ending(tmp_path, signal.SIGINT, "send", "SIG_IGN") == (0, "went on\ncleaned up\n", "")
