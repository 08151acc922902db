"""How often a leaked document names its recipient. It needs LibreOffice.

Each picture is set 12 cm wide in a page of text, which is saved as a Word file and as a PDF. Both
are marked for two recipients, into a register, and one recipient's copies are leaked.
"""

import base64
import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pypdfium2
import rates

import melb

SPACES = {
    "office": "office",
    "text": "text",
    "draw": "drawing",
    "svg": "svg-compatible",
}
WORDS = (
    "<text:p>" + "The harbour was quiet, and the boats lay at their moorings. " * 14 + "</text:p>"
)
SMALL_PDF = (
    'pdf:writer_pdf_Export:{"Quality":{"type":"long","value":"60"},'
    '"ReduceImageResolution":{"type":"boolean","value":"true"},'
    '"MaxImageResolution":{"type":"long","value":"75"}}'
)
LEAKER, OTHER = "Northwind", "Southgate"


def page(image):
    image.save(data := io.BytesIO(), "JPEG", quality=92)
    height = min(12 * image.height / image.width, 16)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for name, each in SPACES.items()
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><office:document {spaces} '
        'office:mimetype="application/vnd.oasis.opendocument.text"><office:body><office:text>'
        f'{WORDS}<text:p><draw:frame text:anchor-type="as-char" svg:height="{height}cm" '
        f'svg:width="{height * image.width / image.height}cm"><draw:image><office:binary-data>'
        f"{base64.b64encode(data.getvalue()).decode()}</office:binary-data></draw:image>"
        f"</draw:frame></text:p>{WORDS}</office:text></office:body></office:document>"
    )


def convert(files, kind, folder):
    profile = f"-env:UserInstallation={(folder.parent / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", folder, *files]
    subprocess.run(command, check=True, capture_output=True)


def key_of(number):
    return melb.Key(np.random.default_rng(number).bytes(32))


def send(job):
    folder, number = job
    for kind in ("docx", "pdf"):
        for name in (LEAKER, OTHER):
            source, copy = (folder / each / f"{number}.{kind}" for each in ("plain", name))
            register = folder / f"register {number}"
            melb.embed_file(source, copy, key_of(number), register=register, recipient=name)
    return []


def drawn(path, dpi):
    image = pypdfium2.PdfDocument(path)[0].render(dpi / 72).to_pil().convert("RGB")
    image.save(data := io.BytesIO(), "JPEG", quality=80)
    return io.BytesIO(data.getvalue())


def trace(job):
    folder, number = job
    pdf, rows = folder / LEAKER / f"{number}.pdf", []
    leaks = {
        "the Word file": pdf.with_suffix(".docx"),
        "the PDF": pdf,
        "the Word file, exported as a PDF": folder / "exported" / pdf.name,
        "the same, at 75 dpi and JPEG 60": folder / "small" / pdf.name,
        "the PDF's page at 96 dpi, as JPEG 80": drawn(pdf, 96),
        "the same at 60 dpi": drawn(pdf, 60),
    }
    for name, leak in leaks.items():
        report = melb.detect_file(leak, key_of(number), register=folder / f"register {number}")
        named = {each.entry.recipient for each in report.marks if each.entry}
        altered = any(each.verdict == "altered" for each in report.marks)
        rows += [(f"named: {name}", LEAKER in named), ("the other named", OTHER in named)]
        rows.append(("its picture called altered", altered))
    for kind in ("docx", "pdf"):
        source = folder / "plain" / f"{number}.{kind}"
        report = melb.detect_file(source, key_of(number), register=folder / f"register {number}")
        rows.append(("a mark found in the source", report.found))
    return rows


def main(paths, folder):
    jobs = [(folder, number) for number in range(len(paths))]
    for number, path in enumerate(paths):
        (folder / f"{number}.fodt").write_text(page(rates.picture(path, 1600)), "utf-8")
    for kind in ("docx", "pdf"):
        convert(folder.glob("*.fodt"), kind, folder / "plain")
    rates.gathered(send, jobs)
    for name, kind in (("exported", "pdf"), ("small", SMALL_PDF)):
        convert((folder / LEAKER).glob("*.docx"), kind, folder / name)
    rates.show(rates.gathered(trace, jobs))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(rates.files_given(__doc__), Path(name))
