"""Checks a page with axe-core, of which a pinned package holds a copy. Nothing is fetched."""

from axe_playwright_python.base import AXE_SCRIPT

# Every rule that axe-core runs unasked: WCAG 2.1 at levels A and AA, and its best practices.
VIOLATIONS = """async () => {
    const { violations } = await axe.run({ resultTypes: ["violations"], preload: false });
    return violations.flatMap(({ id, nodes }) =>
        nodes.map(({ target, failureSummary }) => `${id} at ${target}: ${failureSummary}`));
}"""


def violations(page):
    """Return what axe-core finds wrong with a page as it is now."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE_SCRIPT)
    return page.evaluate(VIOLATIONS)


def assert_accessible(page):
    found = violations(page)
    assert not found, "\n".join([page.url, *found])
