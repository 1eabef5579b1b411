"""The Chromium that is installed, driven by Playwright. No browser is downloaded."""

import contextlib
import os
import shutil

from playwright.sync_api import expect, sync_playwright

from tests.support.waiting import PATIENCE

NAMES = ("chromium", "chromium-browser", "google-chrome")


@contextlib.contextmanager
def chromium():
    path = os.environ.get("TEST_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    assert path, "Put Chromium on PATH, or name it in TEST_CHROMIUM."
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        with playwright.chromium.launch(executable_path=path, args=flags) as browser:
            yield browser
