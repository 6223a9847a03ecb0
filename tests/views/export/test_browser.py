import json

import pytest
from playwright.sync_api import expect, sync_playwright

from reverpi_tui.fixtures.scenarios import DEMO
from support.document_files import atif_document
from support.exports import AWKWARD, AWKWARD_SHOWN, program

OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def visit(browser, cli, scenario, tmp_path):
    """Opens an export. Any console message, error, dialog or further request fails the test."""
    events, pages = [], []
    destination = tmp_path / "study.html"

    def open_page(source=None, anchor="", **settings):
        cli("export", source or scenario(DEMO), "-o", destination)
        page = browser.new_page(**settings)
        pages.append(page)
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(str(event)))
        page.on("request", lambda request: events.append(request.url.partition("#")[0]))
        page.goto(destination.as_uri() + anchor)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert events == [destination.as_uri()]


def titles(page):
    return page.locator(".panel:visible h3")


@pytest.mark.slow
def test_stepping_by_button_key_and_link(visit):
    page = visit()
    expect(titles(page)).to_have_text(["full request 1", "projected request 1"])
    page.get_by_role("button", name="Next").click()
    expect(titles(page)).to_have_text(["full request 2", "projected request 2"])
    for keys, expected in (("l l", "projected request 4"), ("0 h ArrowRight", "prefix request 2")):
        for key in keys.split():
            page.keyboard.press(key)
        expect(titles(page)).to_have_text([expected])
    page.keyboard.press("$")
    expect(page.get_by_role("button", name="Next")).to_be_disabled()
    for _ in range(2):  # The second time, the address already ends in this anchor.
        page.keyboard.press("0")
        page.get_by_role("link", name="projected request 3").first.click()
        panel = page.locator(".panel:visible")
        expect(panel.get_by_text("ReVer halted: recovery_quota", exact=True).first).to_be_in_viewport()
    page.get_by_role("button", name="Show all").click()
    expect(titles(page)).to_have_count(18)


@pytest.mark.slow
def test_an_address_opens_its_request_and_results_unfold(visit):
    page = visit(anchor="#r1")
    expect(titles(page)).to_have_text(["prefix request 1"])
    results = page.locator("#r1 pre:visible")
    expect(results).to_have_count(0)
    page.locator("#r1 summary").first.click()
    expect(results).to_contain_text(["def normalize_file"])
    page.get_by_role("button", name="Unfold results").click()
    expect(results).to_have_count(4)


@pytest.mark.slow
def test_without_javascript_everything_is_there(visit):
    page = visit(java_script_enabled=False)
    assert titles(page).count() == 18
    assert page.locator("button").count() == 0
    page.locator("#r1 summary").first.click()
    assert page.locator("#r1 pre:visible").count() == 1


@pytest.mark.slow
def test_dark_on_a_narrow_screen_and_light_in_print(visit):
    page = visit(color_scheme="dark", viewport={"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator("body")).to_have_css("background-color", "rgb(20, 23, 28)")
    expect(page.locator(".chart text").last).to_have_css("fill", "rgb(227, 230, 234)")
    page.emulate_media(media="print")
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")
    expect(titles(page)).to_have_count(18)
    expect(page.locator(".controls")).to_be_hidden()


@pytest.mark.slow
def test_awkward_text_is_shown_and_nothing_runs(visit, cli, tmp_path):
    session = tmp_path / "session.json"
    session.write_text(json.dumps(atif_document([f"</pre>{AWKWARD}", "second"])))
    cli("note", "add", session, "--request", 1, f"{AWKWARD} <img src=missing.png> ![a](missing.png)")
    page = visit(session)
    page.get_by_role("button", name="Unfold results").click()
    expect(page.locator("#r1 pre").last).to_have_text(f"</pre>{AWKWARD_SHOWN}")
    expect(page.locator(".note")).to_contain_text(AWKWARD_SHOWN)
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
