"""Names survive the encoding that their list was saved in."""

import random

import pytest

from maintroute.instances import TableOptions, read_sites
from maintroute.instances.files import decode
from maintroute.models import InputError
from support.flags import notices_of, refused

NAMES = {
    "cp950": ["板橋", "許厝國小", "恒春～墾丁", "成功路口", "臺東"],  # noqa: RUF001
    "cp932": ["札幌", "さいたま", "浄水センター", "表参道", "神戸"],
    "cp949": ["서울", "동대문구", "중앙공원", "춘천", "제주"],
    "gbk": ["北京", "万寿西宫", "奥体中心", "哈尔滨", "监测站"],
    "cp1251": ["Тверь", "Северный пост", "Ярославль", "Київ", "Пловдив"],
    "cp1252": ["Düsseldorf", "Besançon", "São Paulo", "Tromsø", "Gießen"],
    "cp1253": ["Αθήνα", "Θεσσαλονίκη", "Λάρισα", "Χανιά", "Ρόδος"],
}
ALL_NAMES = [name for names in NAMES.values() for name in names]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
PLAIN = [f"Station {k}" for k in range(12_000)]  # beyond the 256 kB in which chardet looks
LISTS = {
    "short": lambda names: names,
    "long": lambda names: [f"{name} {k}" for k in range(200) for name in names],
    "few": lambda names: [
        each for k, name in enumerate(names) for each in (name, *PLAIN[600 * k : 600 * k + 600])
    ],
    "late": lambda names: PLAIN + names,
}


def listed(names):
    return "id,lat,lon\r\n" + "".join(f"{name},24.12345,120.12345\r\n" for name in names)


def ids(path, **options):
    return list(read_sites(path, TableOptions(**options))["id"])


@pytest.mark.parametrize("encoding", [*NAMES, *UNICODE])
def test_a_list_keeps_its_names(saved, caplog, encoding):
    names = NAMES.get(encoding, ALL_NAMES)
    assert ids(saved(listed(names), encoding)) == names
    assert (f"as in {names[0]!r}; --encoding" in notices_of(caplog)) == (encoding in NAMES)


@pytest.mark.parametrize("encoding", [*NAMES, *UNICODE])
@pytest.mark.parametrize("shape", LISTS)
def test_the_names_may_stand_anywhere(shape, encoding):
    text = listed(LISTS[shape](NAMES.get(encoding, ALL_NAMES[::7])))
    assert decode(text.encode(encoding), guess=True) == text.replace("\r", "")


def test_a_word_that_every_row_repeats_counts_once(saved):
    names = [f"{k}號測站" for k in range(50)]
    assert ids(saved(listed(names), "cp950")) == names


def test_utf_8_is_never_taken_for_a_code_page():
    rng = random.Random(0)
    alphabet = [*"aZ7 ,+-~{\x1b\x07", *map(chr, range(0x80, 0x600, 7)), *"臺ソ한😀\ufffd"]
    for _ in range(300):
        text = "id," + "".join(rng.choices(alphabet, k=rng.randrange(1, 12)))
        assert decode(text.encode(), guess=True) == text


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "Łódź"), ("cp850", "café")])
def test_a_named_code_page_wins_over_a_guess_but_not_over_unicode(saved, caplog, encoding, name):
    for actual in (encoding, "utf-8", "utf-16"):
        assert ids(saved(listed([name]), actual), encoding=encoding) == [name]
    assert "--encoding" not in notices_of(caplog)


def test_text_that_is_not_in_the_named_code_page_is_refused(saved):
    with refused("line 3 is not cp950 text, as --encoding says"):
        ids(saved(listed(["a", "café"]), "cp1252"), encoding="cp950")


@pytest.mark.parametrize("names", [["Orléans", "Peña", "Müller"], ["西屯", "沙鹿"], ["Химки"]])
def test_utf8_with_a_row_from_a_code_page_is_refused(tmp_path, names):
    rows = "".join(f"{name},24.{k},120.6\n" for k, name in enumerate(names))
    path = tmp_path / "sites.csv"
    path.write_bytes(f"id,lat,lon\n{rows}".encode() + "café,24.9,120.6\n".encode("cp1252"))
    with pytest.raises(InputError, match=f"line {len(names) + 2} is not UTF-8"):
        read_sites(path)
