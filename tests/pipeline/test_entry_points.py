"""One request gives the same refusal, or the same entries, through every entry point."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import melb

from serving import TRUSTED, service
from support import KEY, encoded, opened, run, scene

PLAIN = scene(256, 300)
PICTURES = {"plain": PLAIN, "marked": melb.embed(PLAIN, KEY, id=9).image, "tiny": PLAIN[:90, :90]}

# The picture, whether there is a register, the options, and the cause of any refusal.
REQUESTS = [
    ("plain", True, {}, None),
    ("plain", True, {"note": "for May"}, None),
    ("plain", True, {"note": ""}, None),
    ("plain", True, {"text": "© Zoë"}, None),
    ("plain", True, {"recipient": "  Zoe\u0308   North ", "note": "embargo"}, None),
    ("plain", True, {"recipient": "North", "id": 5}, None),
    ("plain", True, {"format": "webp", "strength": 1.5}, None),
    ("marked", True, {"replace": True}, None),
    ("plain", False, {"recipient": "North"}, None),
    ("plain", False, {"note": "lost"}, "A note is kept in a register."),
    ("marked", True, {}, "The picture already carries a mark of this key"),
    ("tiny", True, {}, "too small"),
    ("plain", True, {"text": "x" * 33}, "The text takes 33 bytes"),
    ("plain", True, {"text": ""}, "The text is empty."),
    ("plain", True, {"recipient": " "}, "The recipient's name is empty."),
    ("plain", True, {"note": "x" * 4001}, "note must be text of at most 4,000"),
    ("plain", True, {"strength": 9.0}, "strength must be a number from 0.25 to 4"),
]


class Refused(Exception):
    pass


def for_python(options, register):
    scheme = melb.Sealed(options.get("strength", 1.0))
    others = {name: value for name, value in options.items() if name != "strength"}
    return others | {"scheme": scheme, "register": register}


def as_array(source, options, register, _):
    options = {name: value for name, value in options.items() if name != "format"}
    image = np.array(opened(source.read_bytes()))
    marked = melb.embed(image, KEY, name=source.name, **for_python(options, register))
    return encoded(marked.image, "PNG")


def as_file(source, options, register, _):
    melb.embed_file(source, output := io.BytesIO(), KEY, **for_python(options, register))
    return output.getvalue()


def in_a_document(source, options, register, _):
    with zipfile.ZipFile(document := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.write(source, f"word/media/{source.name}")
    output = io.BytesIO()
    melb.embed_file(io.BytesIO(document.getvalue()), output, KEY, **for_python(options, register))
    return zipfile.ZipFile(output).read(f"word/media/{source.name}")


def in_a_batch(source, options, register, _):
    rows, folder = [], source.with_name("batch")
    melb.embed_many(source, folder, KEY, on_row=rows.append, **for_python(options, register))
    if "error" in rows[0]:
        raise Refused(rows[0]["error"])
    return next(folder.rglob("picture.*")).read_bytes()


def by_the_command(source, options, register, _):
    KEY.save(key := source.with_name("key"))
    flags = [
        f"--{name}" if value is True else f"--{name}={value}" for name, value in options.items()
    ]
    flags += [f"--register={register}"] if register else []
    done = run("embed", source, "-o", "-", "--key", key, *flags, text=False)
    if done.returncode:
        raise Refused(done.stderr.decode())
    return done.stdout


def answer(response):
    if response.is_error:
        raise Refused(response.json()["error"])
    return response


def by_the_service(source, options, _, client):
    query, data = options | {"name": source.name}, source.read_bytes()
    return answer(client.post("/v1/embed", params=query, content=data, headers=TRUSTED)).content


def desk(client, route, **options):
    return answer(client.post(f"/v1/desk/deliveries{route}", headers=TRUSTED, **options)).json()


def started(client, source, **order):
    delivery = desk(client, "", json=order)["delivery"]
    desk(client, f"/{delivery}/pictures", params={"name": source.name}, content=source.read_bytes())
    return delivery


def downloaded(client, delivery):
    ticket = desk(client, f"/{delivery}/download")["ticket"]
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/v1/desk/downloads/{ticket}").content))
    client.delete(f"/v1/desk/deliveries/{delivery}", headers=TRUSTED)
    return archive.read(archive.namelist()[0])


def at_the_desk(source, options, _, client):
    order = dict(options)
    if "recipient" in order:
        id = f"{order.pop('id'):x}" if "id" in order else None
        order["recipients"] = [{"name": order.pop("recipient"), "id": id}]
    return downloaded(client, started(client, source, **order))


ENTRY_POINTS = [
    as_array,
    as_file,
    in_a_document,
    in_a_batch,
    by_the_command,
    by_the_service,
    at_the_desk,
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    place = tmp_path_factory.mktemp("register")
    with service("--workers", 1, "--register", place) as keeping, service("--workers", 1) as plain:
        yield {True: (place, keeping), False: (None, plain)}


def emptied(place):
    """The entries that the register had."""
    register = melb.Register(place, KEY)
    entries = list(register.entries())
    for each in entries:
        register.remove(each.id)
    return entries


@pytest.mark.sampled(3)
@pytest.mark.parametrize(("picture", "keeps", "options", "refusal"), REQUESTS)
def test_a_request_through_every_entry_point(served, tmp_path, picture, keeps, options, refusal):
    (source := tmp_path / "picture.png").write_bytes(encoded(PICTURES[picture], "PNG"))
    (place, client), outcomes = served[keeps], {}
    for way in ENTRY_POINTS:
        if refusal:
            with pytest.raises((melb.MelbError, Refused), match=refusal):
                way(source, options, place, client)
            assert not (place and emptied(place)), way.__name__
            continue
        report = melb.detect_file(io.BytesIO(way(source, options, place, client)), KEY)
        entries = emptied(place) if place else []
        assert [each.id for each in entries] == [report.id] * keeps, way.__name__
        chosen = report.id if {"id", "text"} & options.keys() else None
        comparable = tuple(replace(each, id=0, time="") for each in entries)
        outcomes[way.__name__] = report.verdict, report.text, chosen, comparable
    assert len(set(outcomes.values())) == (not refusal), outcomes


def test_derived_ids_are_those_of_the_releases():
    file = encoded(np.tile(np.arange(256, dtype=np.uint8), (256, 1)), "BMP")
    ids = [
        melb.embed(opened(file), KEY).id,
        melb.embed(opened(file), KEY, recipient="North").id,
        melb.embed_file(io.BytesIO(file), io.BytesIO(), KEY, recipient="North").id,
    ]
    assert [f"{each:016x}" for each in ids] == [
        "0efa1aedf7b5b6c5",
        "09ec092bee4b9e69",
        "9f81f247cdefc78c",
    ]


def test_two_markings_that_are_open_at_once_give_two_copies(served, tmp_path):
    (source := tmp_path / "picture.png").write_bytes(encoded(PLAIN, "PNG"))
    place, client = served[True]
    deliveries = {note: started(client, source, note=note) for note in ("first", "second")}
    copies = {note: downloaded(client, each) for note, each in deliveries.items()}
    for note, copy in copies.items():
        assert melb.detect_file(io.BytesIO(copy), KEY, register=place).entry.note == note
    assert len(emptied(place)) == 2


def test_a_gif_becomes_a_webp_wherever_melb_names_the_output(served, tmp_path):
    (source := tmp_path / "picture.gif").write_bytes(encoded(PLAIN, "GIF"))
    for way in (in_a_batch, by_the_service, at_the_desk):
        assert opened(way(source, {}, *served[False])).format == "WEBP"


def test_each_voice_words_a_notice_under_the_same_code(served, tmp_path):
    (source := tmp_path / "a.png").write_bytes(encoded(PLAIN[..., 1] > 120, "PNG"))
    said = []
    for way in (as_file, by_the_service, at_the_desk):
        with pytest.raises((melb.CannotMark, Refused)) as refusal:
            way(source, {}, *served[False])
        said.append(str(refusal.value).removeprefix(f"{source}: "))
    assert [each.partition("mark. ")[2] for each in said] == [
        "Pass --format png to get 8-bit grey.",
        "Set “format” to png to get 8-bit grey.",
        "Choose PNG as the “Format” to get 8-bit grey.",
    ]
    data = encoded(PLAIN, "PNG")
    response = served[False][1].post("/v1/embed?recipient=N", content=data, headers=TRUSTED)
    assert json.loads(response.headers["melb-result"])["notice_codes"] == ["grown", "unrecorded"]
