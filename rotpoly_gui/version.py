"""The installed version."""


def product_version() -> str:
    """Return the version of the installed package, or "(not installed)"."""
    from importlib.metadata import PackageNotFoundError, version  # late: it slows the start

    try:
        return version("rotpoly")
    except PackageNotFoundError:
        return "(not installed)"
