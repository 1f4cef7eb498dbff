import gc


def pytest_collection_finish():
    """The imported libraries are millions of objects, which each full collection would walk."""
    gc.freeze()
