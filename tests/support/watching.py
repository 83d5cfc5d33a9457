"""`fltc watch` in a process of its own, and its page in a headless browser."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def watching(source):
    """Gives the address of the page."""
    command = [sys.executable, "-m", "fltc", "watch", source.name, "--port", "0"]
    with subprocess.Popen(command, cwd=source.parent, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGINT)
            server.communicate(timeout=60)
    assert server.returncode == 130


@contextmanager
def browser_page(address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 1000})
        page.set_default_timeout(120_000)
        page.goto(address)
        yield page
        browser.close()
