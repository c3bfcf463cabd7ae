"""The reports, in headless Chromium."""

import contextlib
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import reported
from support.ci import unavailable

import sojourn as sj
from sojourn.report.findings.fit_words import model_label
from sojourn.report.measures import MEASURE_WORDS

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DRAWN = """() => [...document.querySelectorAll('.plot')].filter(plot => plot.offsetParent)
    .every(plot => plot.querySelector('.trace path') && plot.drawnAt === plot.clientWidth)"""
TRACES = "plot => plot.data.map(trace => ({name: trace.name, x: trace.x, y: trace.y}))"


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "chrome")))
    if (path := next(found, None)) is None:
        unavailable("Chromium is not on PATH. Install it, as with 'apt-get install chromium'.")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Open a result's report. It must draw its charts, log no error and ask for nothing but itself."""

    @contextlib.contextmanager
    def open_report(result, width=1280):
        path, faults = tmp_path / "report.html", []
        result.report(path)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        wait_for_charts(page)
        yield page
        page.close()
        assert faults == []

    return open_report


def wait_for_charts(page):
    # Not wait_for_function, which needs an eval that the page's security policy forbids
    for _ in range(600):
        if page.evaluate(DRAWN):
            return
        page.wait_for_timeout(100)
    pytest.fail("the charts were not drawn")


def table(page, key):
    """The texts of each row's cells, by the first of them."""
    rows = page.locator(f"table[data-key={key}] tbody tr")
    return {
        row[0]: row[1:]
        for row in rows.evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.textContent))")
    }


def assert_shows(text, value):
    """The text is the value, rounded to the digits that it has, which are at least its error's."""
    digits, power = re.fullmatch(r"\(?([+-]?[\d,.]+)(?: ± [\d,.]+)?\)?(?:e(-?\d+))?", text).groups()
    digits, scale = digits.replace(",", ""), 10.0 ** int(power or 0)
    step = 10.0 ** (
        -len(digits.partition(".")[2]) if "." in digits else len(digits) - len(digits.rstrip("0"))
    )
    assert abs(float(digits) * scale - value) <= (
        0.5001 * step * scale if "±" in text else 5.01e-4 * abs(value)
    )


def test_a_systems_report_shows_the_numbers_of_the_json(opened):
    result = reported.result("workshop")
    data = result.to_dict()
    with opened(result) as page:
        assert "the production availability is" in page.locator("#findings li").first.inner_text()
        averages = table(page, "averages")
        for label, key in {
            "Mean output": "mean",
            "Availability": "availability",
            "Mean loss": "loss",
        }.items():
            assert_shows(averages[label][0], data["average"]["system"][key])
        keys = {words.name: key for key, words in MEASURE_WORDS.items()}
        for shown in "importance", "changes":
            heads = page.locator(f"table[data-key={shown}] th").all_text_contents()[2:]
            measures = [keys.pop(head) for head in heads]
            for name, (_, *texts) in table(page, shown).items():
                for measure, text in zip(measures, texts, strict=True):
                    assert_shows(text, data["average"]["components"][name]["importance"][measure])
        assert not keys
        assert_shows(table(page, "totals")["Life-cycle cost"][0], data["cost"]["total"]["mean"]["value"])
        plot = page.locator(".plot[aria-label='Mean output over time']")
        curves = {trace.get("name"): trace["y"] for trace in plot.evaluate(TRACES)}
        assert curves["Mean output"] == pytest.approx(data["curves"]["system"]["mean"], rel=1e-5)
        assert "--runs 400 --seed 1" in page.locator("#method").inner_text()
        assert sj.__version__ in page.locator("#method").inner_text()


def test_the_reader_can_switch_the_measure_sort_and_print(opened, tmp_path):
    result = reported.result("aging")
    units = result.to_dict()["curves"]["components"]
    with opened(result) as page:
        purposes = set()
        for measure in ("improvement", "next_impact"):
            page.locator("#measure select").select_option(MEASURE_WORDS[measure].name)
            wait_for_charts(page)
            curves = {
                t.get("name"): t["y"] for t in page.locator("#measure .plot:visible").nth(1).evaluate(TRACES)
            }
            assert curves["A"] == pytest.approx(units["A"]["importance"][measure], rel=1e-5)
            purposes.add(page.locator("#measure .purpose:visible").inner_text())
        assert len(purposes) == 2
        orders = []
        for _ in range(2):
            page.locator(
                "table[data-key=changes] th", has_text=re.compile("^Criticality of its coming")
            ).click()
            orders.append(list(table(page, "changes")))
        assert orders == [["A", "B"], ["B", "A"]]
        assert page.pdf().startswith(b"%PDF")
        (tmp_path / "model.yaml").write_text(page.locator("pre").text_content(), "utf-8")
    assert sj.load(tmp_path / "model.yaml") == result.model


def test_a_fits_report_shows_the_numbers_of_the_json(opened):
    result = reported.result("fit")
    with opened(result) as page:
        rows = table(page, "models")
        assert len(rows) == len(result.models)
        for name, model in result.to_dict()["models"].items():
            aic = rows[model_label(result, name)][1]
            assert float(aic.replace(",", "")) == pytest.approx(model["aic"], abs=0.005)


def test_a_cascades_report_shows_the_numbers_of_the_json(opened):
    result = reported.result("cascade")
    data = result.to_dict()
    with opened(result) as page:
        assert_shows(table(page, "passages")["All objects affected"][1], data["lifetime"]["mean"])
        for name, passage in data["first_affect"].items():
            assert_shows(table(page, "first_affect")[name][1], passage["mean"])


def test_a_comparisons_report_shows_the_numbers_of_the_json(opened):
    result = reported.result("compare")
    with opened(result) as page:
        rows = zip(table(page, "values").values(), result.to_dict()["variants"], strict=True)
        for (cost, *_), variant in rows:
            assert_shows(cost, variant["values"]["cost"]["value"])


@pytest.mark.parametrize("name", [name for name in reported.NAMES if name.startswith("hostile")])
def test_names_stay_text_and_a_phone_needs_no_sideways_scrolling(name, opened):
    with opened(reported.result(name), width=375) as page:
        assert page.evaluate("window.hacked") is None
        assert page.locator("main b, main img, main tspan[style*=bold]").count() == 0
        assert "<b>bold</b>" in page.locator("main").inner_text()
        if name in ("hostile system", "hostile compare", "hostile fit"):
            charts = " ".join(page.locator(".plot:visible text").all_text_contents())
            assert all(text in charts for text in ("<b>bold</b>", "$x^$", "%{x}", "a &amp; b"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("name", ["large", "plant"])
def test_a_report_stays_small(name, tmp_path):
    plant = name == "plant"
    result = (
        sj.analyze(reported.example(name), method="simulation", runs=64, seed=1)
        if plant
        else reported.result(name)
    )
    result.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 6_000_000
