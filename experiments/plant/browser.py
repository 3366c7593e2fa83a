"""Opening a page in the Chromium that is installed, with no network."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def chromium_path() -> str | None:
    """The browser that JAXSHOP_BROWSER names, or else one on the PATH."""
    names = [os.environ.get("JAXSHOP_BROWSER"), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, filter(None, names))), None)


@contextmanager
def chromium() -> Iterator[Any]:
    """Playwright's handle on a headless browser. Only as root does it go without its sandbox."""
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium_path(), args=_OFFLINE, chromium_sandbox=not is_root
        )
        try:
            yield browser
        finally:
            browser.close()
