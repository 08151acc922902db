"""The desk's routes: who may use them, and what they leave behind."""

import io
import zipfile

import pytest

from serving import TRUSTED, service
from support import encoded, marked, scene

PICTURE = encoded(scene(256, 300), "PNG")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with service("--public", "--workers", 1, "--register", tmp_path_factory.mktemp("r")) as client:
        yield client


def post(client, route, **options):
    return client.post(f"/v1/desk/{route}", headers=TRUSTED, **options)


def test_every_route_needs_the_token_and_this_site(client):
    paths = client.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if "/desk" in path for method in paths[path]]
    assert len(routes) > 15
    for method, path in routes:
        if "session" not in path and "downloads" not in path:
            assert client.request(method, path).status_code == 401, path
        for foreign in (
            {"Origin": "http://other.example"},
            {"Host": "other.example"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            assert client.request(method, path, headers=TRUSTED | foreign).status_code == 403, path
    assert client.post("/v1/desk/session", json={"code": ""}).status_code == 401
    assert post(client, "setup").status_code == 400


def test_copies_are_entered_only_when_fetched_and_a_link_works_once(client):
    def entered():
        return client.get("/v1/desk/register/pictures?words=a.png", headers=TRUSTED).json()["total"]

    for fetch in (False, True):
        own = post(client, "deliveries", json={"recipients": [{"name": "N/1"}]}).json()["delivery"]
        for name in ("a.png", "A.png", "../../b"):
            post(client, f"deliveries/{own}/pictures", params={"name": name}, content=PICTURE)
        assert entered() == 0
        if fetch:
            link = (
                "/v1/desk/downloads/" + post(client, f"deliveries/{own}/download").json()["ticket"]
            )
            names = zipfile.ZipFile(io.BytesIO(client.get(link).content)).namelist()
            assert [each.count("/") for each in names] == [1, 1, 1]
            assert len({each.casefold() for each in names}) == 3
            assert (client.get(link).status_code, entered()) == (404, 1)
        client.delete(f"/v1/desk/deliveries/{own}", headers=TRUSTED)
        assert post(client, f"deliveries/{own}/download").status_code == 404


def test_an_unmarked_picture_is_entered_found_by_date_and_removed(client):
    query = {"name": "Café.png", "note": "old"}
    answers = [
        post(client, "register/pictures", params=query, content=encoded(scene(256, 300, 1), "PNG"))
        for _ in "12"
    ]
    assert [each.json()["new"] for each in answers] == [True, False]

    def found(**query):
        answer = client.get(
            "/v1/desk/register/pictures", params={"words": "cafe", **query}, headers=TRUSTED
        )
        return answer.json()["pictures"]

    (picture,) = found(since="2020-01-01")
    assert found(until="2020-01-01") == []
    client.delete(f"/v1/desk/register/pictures/{picture['picture']}", headers=TRUSTED)
    assert found() == []


@pytest.mark.parametrize("query", ["", "id=desk-1", f"text={'x' * 35}", "generated=true"])
def test_errors_name_parameters_and_no_flags(client, query):
    answer = client.post(f"/v1/embed?{query}", content=encoded(marked(), "PNG"), headers=TRUSTED)
    assert "--" not in answer.json()["error"]
    assert "“" in answer.json()["error"]
