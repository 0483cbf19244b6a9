"""Find a browser that starts. Run as a script, this fails with advice if there is none."""

import os
import shutil
import subprocess
import sys

NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]
PATIENCE = 60  # seconds; only a hang takes so long
ADVICE = (
    "The browser tests need Chromium or Chrome. On Debian, run `apt-get install chromium`. On "
    "Ubuntu that gives only a stub for a snap, so install Google Chrome's .deb. Or set CHROMIUM "
    "to the path of a browser's program."
)


def fault(program):
    """Why a program is no browser, or None if it starts."""
    if os.name == "nt":  # where --version opens a window
        return None
    try:
        done = subprocess.run(
            [program, "--version"], capture_output=True, text=True, timeout=PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if done.returncode:
        return " ".join((done.stdout + done.stderr).split()) or f"exit status {done.returncode}"
    return None


def find():
    setting = os.environ.get("CHROMIUM")
    faults = []
    for program in filter(None, map(shutil.which, [setting] if setting else NAMES)):
        if not (reason := fault(program)):
            return program
        faults.append(f"{program} does not start: {reason}")
    none = f"CHROMIUM is {setting!r}, which is no program." if setting else "No browser is on PATH."
    sys.exit("\n".join([*(faults or [none]), ADVICE]))


if __name__ == "__main__":
    find()
