import perchlib
from tests.book.browser import check_charts, visit

NAME = '<b>&"'
SCRIPT = "</script><script>document.title = 'changed'</script>"


def test_the_report_draws_from_disk_and_shows_names_as_text(browser, tmp_path):
    policies = [{"name": NAME, "rule": "constant-f", "f": [0.1, 0.3]}, {"name": SCRIPT, "rule": "ices"}]
    scenarios = [{"name": NAME}, {"name": "it's.[poor]", "recruitment": {"steepness": 0.5}}]
    statistics = ["catch", {"name": "risk1", "label": NAME}, "final_ssb_bmsy", "final_f_fmsy"]
    words = {
        "name": NAME,
        "description": SCRIPT,
        "caveat": SCRIPT,
        "assumptions": [SCRIPT],
        "weight_unit": NAME,
    }
    perchlib.run(
        "example",
        out=tmp_path,
        simulations=20,
        policies=policies,
        scenarios=scenarios,
        statistics=statistics,
        **words,
    )
    with visit(browser, (tmp_path / "report.html").as_uri()) as page:
        assert check_charts(page) == 5  # a trade-off, Kobe, ribbons, worms and convergence
        assert page.title() == page.locator("h1").inner_text() == NAME
        assert page.locator("b").count() == 0
        assert page.locator("tbody td").first.inner_text() == f"{NAME} f=0.1"
        assert page.locator("li").first.inner_text() == SCRIPT
        assert NAME in page.locator(".role-legend-label text").all_text_contents()
