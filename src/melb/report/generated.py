"""The answer to "did your AI make this?", for a provider's public checker."""

from melb.report.findings import File, Mark
from melb.report.values import Disclosure, Reason, Verdict


def answer(file: File, provider: str) -> tuple[str, str]:
    """A headline, and what follows it. Only the mark, with the provider's own records, says yes."""
    marks = [each for each in file.summary.marks if each.reason != Reason.COPIED]
    if not marks:
        return (
            f"No sign was found that the AI of {provider} made this.",
            "That does not show that no AI made it. A mark can be worn away or removed, and other "
            "providers' marks are not looked for.",
        )
    mark, stated = next(((e, told) for e in marks if (told := _stated(e, file))), (marks[0], None))
    if not stated:
        return (
            f"This carries the watermark of {provider}.",
            "No record was found of whether a model made it.",
        )
    system = " ".join(filter(None, (stated.system, stated.version))) or "an AI model"
    what = "a picture in this" if mark.inset or mark.place else "this picture"
    when = f" on {stated.time[:10]}" if stated.time else ""
    since = " It has been changed since." if mark.verdict == Verdict.ALTERED else ""
    done, named = (
        "altered" if stated.altered else "made",
        f", with the id {stated.id}" if stated.id else "",
    )
    return (
        f"Yes: {what} was {done} by {system}, from {stated.provider or provider}.",
        f"It was marked{when}{named}.{since}",
    )


def _stated(mark: Mark, file: File) -> Disclosure | None:
    """Anyone can sign a file, so its own credentials count only if their signer is known."""
    known = file.credentials if file.credentials and file.credentials.known else None
    signed = next((each for each in (mark.credentials, known) if each and each.generated), None)
    return mark.disclosure or ((signed.disclosure or Disclosure()) if signed else None)
