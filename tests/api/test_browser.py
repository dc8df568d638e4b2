"""The report and the page of API docs, in Chromium with no network."""

import os
import shutil

import pytest

from tests.support.pictures import AWKWARD_NAMES

pytestmark = pytest.mark.xdist_group("browser")
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("MORTALIS_TEST_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("There is no Chromium on PATH, or at MORTALIS_TEST_CHROMIUM.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser, api):
    """It reaches the service and nothing else. A request for more, or an error in its console, fails the test."""
    page, faults = browser.new_page(), []

    def only_the_service(route):
        if route.request.url.startswith((f"{api.service.url}/", "file:")):
            return route.continue_()
        faults.append(route.request.url)
        route.abort()

    page.set_default_timeout(120_000)
    page.route("**/*", only_the_service)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    page.close()
    assert not faults


def test_a_saved_report_stands_alone_with_its_figures_and_keeps_names_as_text(api, awkward, page, tmp_path):
    reply = api.get(f"/v1/fits/{awkward.fit}/report")
    assert reply.headers["content-disposition"].startswith(
        'inline; filename="mortality-forecast-script-alert-1-script.html"'
    )
    (file := tmp_path / "report.html").write_bytes(reply.content)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(file.as_uri())
    assert requests == [file.as_uri()]
    sections = ["Results", "Data", "Settings", "Diagnostics", "Pictures", "Provenance"]
    assert page.locator("h2").all_inner_texts() == sections
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert (len(widths), min(widths)) == (13, 768)

    assert page.title() == page.inner_text("h1") == "Mortality forecast: <script>alert(1)</script>"
    assert {f"{name}, male" for name in AWKWARD_NAMES} <= set(page.locator("h3").all_inner_texts())
    assert page.locator("b, script").count() == 0

    (row,) = api.read("/v1/life-expectancy", basis=awkward.fit, population="=1+1", age=65, years=2029)["rows"]
    mean, (low, *_, high) = row["ex"]["mean"], row["ex"]["quantiles"].values()
    cells = page.locator("#expectancy tr", has_text="=1+1").last.locator("td").all_inner_texts()
    assert (cells[2], cells[4]) == ("65", f"{mean:.2f}\n{low:.2f}–{high:.2f}")
    fit = api.read(f"/v1/fits/{awkward.fit}")
    assert fit["provenance"]["data_hash"] in page.inner_text("main")
    assert f"{fit['diagnostics']['max_rhat']:.3f}" in page.inner_text("main")
    assert api.run_job("/v1/fits", page.evaluate("JSON.parse(document.querySelector('pre').textContent)")) == fit["id"]

    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_docs_page_lists_every_route_and_can_send_an_example(api, page):
    page.goto(f"{api.service.url}/docs")
    route = page.locator("#operations-pricing-value_annuities")
    route.locator(".opblock-summary-control").click()
    assert page.locator(".opblock").count() == sum(map(len, api.read("/openapi.json")["paths"].values()))
    route.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/v1/annuities*") as sent:
        route.get_by_role("button", name="Execute").click()
    assert sent.value.status == 200
    assert '"total"' in route.locator(".live-responses-table .highlight-code").inner_text()
