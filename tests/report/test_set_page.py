from html.parser import HTMLParser

from tests.report.published import NAME


def test_the_report_is_self_contained_and_keeps_names_as_text(published):
    tags, text = [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

        def handle_data(self, data):
            text.append(data)

    Reader().feed(published[0].files[NAME].with_suffix(".html").read_text(encoding="utf-8"))
    page = "".join(text)
    assert f"{NAME}, version 1" in page
    assert page.index("Validated") < page.index("Errors") < page.index("Provenance")
    assert [tag for tag, _ in tags].count("svg") == 5 + 2
    assert not any(tag in ("script", "link") or {"src", "href"} & set(attributes) for tag, attributes in tags)


def test_the_report_lists_tables_but_not_their_knots(published):
    page = published[0].files[NAME].with_suffix(".html").read_text(encoding="utf-8")
    assert {"OCV", "SOC_ocv", "SOC_r"} <= published[0].sets[NAME].values.keys()
    assert [f">{name}<" in page for name in ("OCV", "SOC_ocv", "SOC_r")] == [True, False, False]
