"""A report in plain sentences."""

from melb.results import Report, Verdict


def headline(report: Report) -> str:
    """The verdict in one sentence."""
    count = len(report.regions)
    return {
        Verdict.INTACT: "Marked with this key, and nothing in view was locally changed.",
        Verdict.NONE: "No mark of this key was found.",
        Verdict.ALTERED: f"Marked with this key, but {count} "
        f"{'region was' if count == 1 else 'regions were'} changed or never marked.",
        Verdict.TRACE: "This key's mark is present, but it cannot vouch for the content.",
    }[report.verdict]
