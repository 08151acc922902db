"""Small PDF, Office and ZIP files."""

import io
import zipfile
import zlib

import numpy as np
import pikepdf
from PIL import Image

from support import disc, encoded, photo

RGB = photo("coffee")
LOGO = encoded(photo("chelsea")[:100, :100], "PNG")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def deck(**more):
    media = {"ppt/media/a.jpeg": encoded(RGB, "JPEG", quality=90), "ppt/media/logo.png": LOGO}
    return zipped({"[Content_Types].xml": "<Types/>", "ppt/slides/1.xml": "Words", **media, **more})


def image(file, samples, kind="RGB"):
    about = {"Width": samples.shape[1], "Height": len(samples), "BitsPerComponent": 8}
    about |= {"Subtype": pikepdf.Name.Image, "ColorSpace": pikepdf.Name.DeviceRGB}
    data, packing = zlib.compress(samples.tobytes()), "/FlateDecode"
    if "JPEG" in kind:
        picture = Image.fromarray(samples).convert("CMYK" if "CMYK" in kind else "RGB")
        data, packing = encoded(picture, "JPEG", quality=90), "/DCTDecode"
    if "CMYK" in kind:
        about |= {"ColorSpace": pikepdf.Name.DeviceCMYK, "Decode": [1, 0] * 4}
    if kind == "palette":
        few = Image.fromarray(samples).quantize(256)
        data, names = zlib.compress(few.tobytes()), (pikepdf.Name.Indexed, pikepdf.Name.DeviceRGB)
        about["ColorSpace"] = [*names, 255, bytes(few.getpalette())]
    if kind == "ink":
        tint = pikepdf.Dictionary(FunctionType=2, Domain=[0, 1], C0=[1], C1=[0], N=1)
        names = pikepdf.Name.Separation, pikepdf.Name.Black, pikepdf.Name.DeviceGray
        data, about["ColorSpace"] = zlib.compress((~samples[..., 1]).tobytes()), [*names, tint]
    if kind.startswith("2000"):
        picture, packing = Image.fromarray(samples), "/JPXDecode"
        if "alpha" in kind:
            picture.putalpha(Image.fromarray(np.uint8(disc(samples.shape, 300, 200, 260) * 255)))
            about["SMaskInData"] = 1
        if "deep" in kind:
            picture = Image.fromarray(samples[..., 1] * np.uint16(257))
            about |= {"ColorSpace": pikepdf.Name.DeviceGray, "BitsPerComponent": 16}
        data = encoded(picture, "JPEG2000")
    if kind == "masked":
        alpha = zlib.compress(np.uint8(disc(samples.shape, 300, 200, 260) * 255).tobytes())
        grey = about | {"ColorSpace": pikepdf.Name.DeviceGray}
        about["SMask"] = file.make_stream(alpha, Filter=pikepdf.Name.FlateDecode, **grey)
    return file.make_stream(data, Filter=pikepdf.Name(packing), **about)


def pdf(samples, kind="RGB", strips=1, pages=1, **saving):
    file, height = pikepdf.new(), len(samples) // strips
    parts = [image(file, samples[n * height :][:height], kind) for n in range(strips)]
    for _ in range(pages):
        page, drawing = file.add_blank_page(page_size=(500, 600)), "0 0 1 rg 40 20 100 9 re f"
        for n, part in enumerate(parts):
            name, step = page.add_resource(part, pikepdf.Name.XObject, f"/I{n}"), 288 / strips
            drawing += f" q 432 0 0 {step} 36 {500 - (n + 1) * step} cm {name} Do Q"
        page.Contents = file.make_stream(drawing.encode())
    file.save(buffer := io.BytesIO(), **saving)
    return buffer.getvalue()
