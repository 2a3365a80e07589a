import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

PHONE = 375


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        reason = "no chromium on PATH"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium)
        yield launched
        launched.close()


@pytest.fixture
def faults(browser, tmp_path):
    """What goes wrong when a page is opened on a phone, with every fold open."""

    def find(markup):
        file, found = tmp_path / "report.html", []
        file.write_text(markup, "utf-8")
        page = browser.new_page(viewport={"width": PHONE, "height": 700}, offline=True)
        page.on("console", lambda message: found.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: found.append(f"error: {error}"))
        page.on("request", lambda r: r.url == file.as_uri() or found.append(f"request: {r.url}"))
        page.goto(file.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        if page.evaluate("document.documentElement.scrollWidth") > PHONE:
            found.append("overflow")
        if page.evaluate("[...document.images].some(image => !image.naturalWidth)"):
            found.append("broken image")
        page.close()
        return {fault.partition(":")[0] for fault in found}

    return find


def test_the_report_opens_cleanly_on_a_phone(faults, gradient_page):
    assert faults(gradient_page) == set()


def test_so_does_one_with_long_and_hostile_text(faults, hostile_page):
    assert faults(hostile_page) == set()


def test_the_checks_can_fail(faults):
    bad = '<img src="absent.png"><div style="width: 900px">wide</div><script>nope()</script>'
    assert faults(bad) == {"console", "error", "request", "overflow", "broken image"}
