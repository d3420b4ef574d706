from contextlib import contextmanager

from tests.report.reports import (
    HOSTILE,
    HOSTILE_BASIS,
    HOSTILE_RELEASE,
    with_causes,
    with_other_forecasts,
)
from warehouse.report import write_report


@contextmanager
def opened(browser, path, width=1100):
    """The page must not complain, open a dialog, or ask for anything but itself."""
    page, trouble, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert not trouble
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def labels(page, section):
    return page.locator(f"#{section} svg text").all_text_contents()


def drawn(page):
    return page.evaluate("[...document.querySelectorAll('.chart:has(svg)')].map((c) => c.parentElement.id)")


def test_it_loads_offline_and_switches_population(browser, revised, tmp_path):
    with opened(browser, write_report(with_causes(revised, revised=0.75), tmp_path)) as page:
        assert page.inner_text("#subject").startswith("A, ")
        assert drawn(page) == ["expectancy", "waterfall", "graduation", "improvement", "countries"]
        page.select_option("#basis", label="lee_carter")
        assert {"80% interval", "Release first"} <= set(labels(page, "expectancy"))
        assert {"first", "Revised data", "Not attributed", "second"} <= set(labels(page, "waterfall"))

        page.select_option("#population", label="OLD")
        page.select_option("#sex", label="Both sexes")
        assert page.inner_text("#subject") == "OLD, both sexes"
        assert page.inner_text("#expectancy .note").startswith("Life expectancy at 75 was")
        assert "very_old" in drawn(page)
        assert "waterfall" not in drawn(page)

        page.select_option("#population", label="B")
        page.select_option("#kind", label="Cohort")
        assert "Cohort figures" in page.inner_text("#expectancy .note")


def test_it_fits_a_phone_and_a_sheet_of_paper(browser, revised, tmp_path):
    with opened(browser, write_report(with_other_forecasts(revised), tmp_path), width=360) as page:
        page.select_option("#sex", label="Women")
        page.select_option("#basis", label="UN 2019")
        assert "95% interval" in labels(page, "expectancy")
        assert "UN 2019 gives 30.0 for 2037." in page.inner_text("#expectancy .note")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.evaluate(
            "addEventListener('beforeprint', () => (printed = document.querySelector('svg').clientWidth))"
        )
        assert page.pdf().startswith(b"%PDF")
        assert page.evaluate("printed") == 670
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_names_stay_text(browser, hostile, tmp_path):
    with opened(browser, write_report(hostile._rows, tmp_path)) as page:
        assert page.title() == f"Mortality release {HOSTILE_RELEASE}"
        assert sorted(page.locator("#population option").all_text_contents()) == sorted(HOSTILE)
        assert set(HOSTILE) <= set(labels(page, "countries"))
        assert {HOSTILE_BASIS, "Release <b>=1+1"} <= set(labels(page, "expectancy"))
        assert "<b>=1+1" in labels(page, "waterfall")
        for name in ("</script>", "'; --"):
            page.select_option("#population", label=name)
            assert page.inner_text("#subject") == f"{name}, women"
        assert page.inner_text("#graduation .note").startswith("No curve was fitted")
        assert page.locator("script").count() == 4
