"""The manual as a site: built strictly, then opened from its files in Chromium, with no network."""

import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]


def build(root, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", site]
    return subprocess.run(command, cwd=root, check=False, capture_output=True, text=True)


def test_the_search_works_from_files_and_nothing_is_fetched(tmp_path):
    built = build(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    fetched = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(offline=True, viewport={"width": 1400, "height": 900})
        page.on("request", lambda request: fetched.append(request.url))
        page.goto((tmp_path / "repository/examples/index.html").as_uri())
        page.get_by_placeholder("Search").press_sequentially("BCAC")
        page.locator(".md-search-result__link[href*='glossary.html']").first.click(timeout=60_000)
        expect(page.locator(".md-content")).to_contain_text("Bureau commun")
        browser.close()
    assert [url for url in fetched if not url.startswith(("file:", "data:"))] == []


def test_a_link_or_an_anchor_that_leads_nowhere_fails_the_build(tmp_path):
    shutil.copytree(ROOT / "docs/theme", tmp_path / "docs/theme")
    settings = (ROOT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")[0]
    (tmp_path / "examples").mkdir()
    for name, text in {
        "mkdocs.yml": settings,
        "docs/index.md": "# Manual\n[a](../README.md#no-such-limit) [b](../README.md#bareme)",
        "README.md": "# Bareme\n[c](docs/index.md#no-such-heading) [d](docs/index.md#manual)",
        "CONTRIBUTING.md": "[e](no_such_file.py)",
        "examples/README.md": "[f](../docs/no-such-page.md)",
    }.items():
        (tmp_path / name).write_text(text, "utf-8")
    built = build(tmp_path, tmp_path / "site")
    assert "Aborted with 4 warnings" in built.stdout + built.stderr
    assert built.returncode != 0
