import gc
import os


def pytest_collection_finish():
    """The imported libraries are millions of objects, which each full collection would walk."""
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    """Notes each skipped test or module with its reason, for .ci/check-skips."""
    if path := os.environ.get("PYSPDE_NG_SKIPS"):
        with open(path, "a", encoding="utf-8") as file:
            for report in terminalreporter.stats.get("skipped", []):
                reason = " ".join(report.longrepr[2].removeprefix("Skipped: ").split())
                print(report.nodeid, reason, sep="\t", file=file)
