from tests.analysis.browser import browser  # noqa: F401
