"""Each person in a list gets one copy, or the list is refused with its row."""

import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import melb
from melb import recipients

A, B = "a@north.example", "b@south.example"
CARDS = (
    f"BEGIN:VCARD\nVERSION:3.0\nFN:North\\, \n Desk\nitem1.EMAIL;type=WORK:{A}\nEND:VCARD\n"
    "BEGIN:VCARD\nN;ENCODING=QUOTED-PRINTABLE:S=C3=BCd;Zo=\n=C3=AB;;;\nEND:VCARD\n"
)


def read(folder, text):
    (folder / "list.csv").write_text(text, "utf-8")
    notices = []
    return [each.name for each in recipients.read(folder / "list.csv", notices.append)], notices


@pytest.mark.parametrize(
    ("text", "names", "told"),
    [
        (f"Name,Email\nDesk,{A}\nDesk,{B}", [f"Desk <{A}>", f"Desk <{B}>"], "told apart"),
        ("Name;Company\nKim;North\nKim;South", ["Kim (North)", "Kim (South)"], "told apart"),
        (f"North <{A}>; South <{B}>", [f"North <{A}>", f"South <{B}>"], None),
        (f'To: "Doe, Jo" <{A}>, Roe, Al <{B}>;', [f"Doe, Jo <{A}>", f"Roe, Al <{B}>"], None),
        (f"{A}, {B}", [A, B], None),
        (f"Email\n{A} {B}", [A, B], None),
        (f"Full Name,Email Address\nNorth,{A}\n,{B}", ["North", B], None),
        (f"First Name,Last Name,E-mail 1 - Value\nJo,Doe,{A}", ["Jo Doe"], None),
        (f"Nom;Prénom;Courriel\nDoe;Jo;{A}\nDoe;Al;{B}", ["Jo Doe", "Al Doe"], None),
        (f"Outlet;Contact\nNorth;{A}", ["North"], None),
        (f"Wer;Wohin\nNorth;{A}\nSouth;{B}", [f"North, {A}", f"South, {B}"], "as a title"),
        ("name,note\nNorth,x\nname,note\nSouth,y", ["North", "South"], None),
        ("# clients\nNorth\nNorth", ["North"], "repeats line 2"),
        ("```csv\nname,note\nNorth\0,x\n```", ["North"], None),
        ("Mail\nGuardian\nTimes", ["Mail", "Guardian", "Times"], None),
        ("Guardian\nMail\nTimes", ["Guardian", "Mail", "Times"], None),
        ("Agency\nGuardian", ["Guardian"], "as a title"),
        ("North, South", ["North, South"], "as one recipient"),
        ("ID;Name\n1;North\n2;South", ["North", "South"], "own numbers"),
        (CARDS, ["North, Desk", "Zoë Süd"], None),
    ],
)
def test_a_list_is_read_as_its_writer_meant(tmp_path, text, names, told):
    found, notices = read(tmp_path, text)
    assert found == names
    assert told in " ".join(notices) if told else not notices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Name,City\nKim,Leeds\nKim,York", "lines 2 and 3"),
        ("Who,Where\nNorth,Leeds", "line 1 has several columns"),
        ("Mail, Guardian, Times", "line 1 has several columns"),
        ("North;South", "line 1 has several columns"),
        (f"North,{A},{B}", "line 1 has several addresses"),
        (f"name,email\nDoe, Jo,{A}", "line 2 has more columns"),
        (f'name,id\n"{A}; {B}",0x1', "line 2 has several people"),
        ("North\nSouth\nClient\nEast", "line 3 looks like a header"),
        ("dn: cn=North\ncn: North", "LDIF"),
        ("{\\rtf1 North}", "rich text"),
    ],
)
def test_an_ambiguous_list_is_refused_with_its_row(tmp_path, text, cause):
    with pytest.raises(melb.BadOption, match=cause):
        read(tmp_path, text)


def test_a_workbook_is_called_one(tmp_path):
    with zipfile.ZipFile(tmp_path / "list.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(melb.FileError, match="workbook"):
        recipients.read(tmp_path / "list.xlsx")


@given(
    st.lists(st.sampled_from(["Kim", "Zoë", "李"]), min_size=1, max_size=6), st.sampled_from(",;\t")
)
def test_as_many_recipients_as_addresses(tmp_path_factory, names, delimiter):
    rows = [("Name", "Mail"), *((name, f"{n}@example.org") for n, name in enumerate(names))]
    found, _ = read(tmp_path_factory.mktemp("list"), "\n".join(map(delimiter.join, rows)))
    assert len(set(found)) == len(names)
