import io

import openpyxl
import pytest

from gridwarden_analytics.errors import DataError
from gridwarden_control import InputError
from gridwarden_provisioning.invitation import Invitation
from gridwarden_twin.fleet.sites import NewSite
from gridwarden_twin.imports.site_list import ListOptions, read_site_list

CLEAN = 'id,name,feeder,groups,rated_kw\nfarm,"Zoë ""Top""",f1,east pumps,37.5\n007,=Mill,,,\n'
SITES = [
    NewSite(id="farm", name='Zoë "Top"', feeder="f1", groups=("east", "pumps"), rated_kw=37.5),
    NewSite(id="007", name="=Mill"),
]


def read(content, **options):
    return list(read_site_list(content, ListOptions(**options)).by_line.values())


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Site"])
    book.active.append(["Site ID", "Name", "Feeder", "Groups", "Rated kW"])
    book.active.append(["farm", 'Zoë "Top"', "f1", "pumps, east", 37.5])
    book.active.append(["007", "'=Mill"])
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        f"Our sites\n\n{CLEAN};;;;\n".replace(",", ";").replace("37.5", "37,5").encode(),
        CLEAN.replace("007,=", '"=""007""",\'=').encode(),
        workbook(),
    ],
    ids=["clean", "excel", "unicode_text", "continental", "kept_as_text", "workbook"],
)
def test_a_list_reads_the_same_however_it_was_saved(content):
    assert read(content) == SITES


def test_a_code_page_is_named_and_never_guessed():
    with pytest.raises(InputError, match="line 2 is not text in UTF-8"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == SITES


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"PK\x03\x04 and no more", "damaged workbook"),
        (b"name\nMill\n", 'no header has the column "id"'),
        (b"id,name\n", "nothing below the header"),
        (b"id,feder\na,f1\n", "Did you mean feeder?"),
        (b"id,site\na,b\n", "the second for id"),
        (b"id,name\na,Mill, east\n", "line 2 has more values"),
        (b'id,name\na,"Mill\nb,Farm\n', "line 2"),
        (b"id\na\n\nb\na\n", "line 5: a is on line 2 too"),
        (b"id,name\na,Mill\n,Farm\n", "line 3: id is missing"),
        (b'id,rated_kw\na,"1,250"\n', "decimals or for thousands"),
        (b"id,rated_kw\na,5\nTotal,5\n", "line 3: this looks like a row of totals"),
    ],
)
def test_a_list_that_cannot_be_used_says_where_and_why(content, words):
    with pytest.raises((InputError, DataError), match=words):
        read(content)


@pytest.mark.sqlite_only
async def test_every_bad_row_is_named_and_nothing_is_imported(api):
    content = b"id,rated_kw\ngood,5\nbad id,5\nworse,lots\n"
    first, second, last = (await api.problem("POST", "/imports/sites", content))["detail"].split(
        "\n"
    )
    assert (first[:10], second[:15]) == ("line 3: id", 'line 4: "lots" ')
    assert last == "Nothing was imported."
    assert (await api.get("/sites"))["items"] == []
    assert "empty" in (await api.problem("POST", "/imports/sites", b""))["detail"]


async def test_a_list_that_has_grown_adds_and_invites_only_its_new_sites(api):
    tried = await api.post("/imports/sites?dry_run=true&invite=true", CLEAN.encode())
    assert [one["token"] for one in tried["added"]] == [None, None]
    await api.post("/imports/sites", CLEAN.encode())

    grown = CLEAN.replace("rated_kw", "rated_kw,Notes") + "new,,f1,,,call first\n"
    result = await api.post("/imports/sites?invite=true", grown.encode())

    [added] = result["added"]
    assert Invitation.from_token(added["token"]).site_id == "new"
    assert (result["unchanged"], result["unused_columns"]) == (2, ["Notes"])
    assert [one["id"] for one in (await api.get("/sites?feeder=f1"))["items"]] == ["farm", "new"]
    moved = await api.problem("POST", "/imports/sites", CLEAN.replace("f1", "f2").encode())
    assert "line 2: farm is already there, with another feeder" in moved["detail"]
