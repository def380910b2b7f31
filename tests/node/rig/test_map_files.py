import pytest

from node.rig.edits import edit
from node.rig.file.maps import BadMap, parse_map
from node.rig.load import load
from node.rig.problems import RigError
from tests.support.rigs import output


@pytest.mark.parametrize(
    "text",
    [
        "3,1,0,2",
        "3\r\n1\r\n\r\n0\r\n2\r\n\x1a",
        "3 1\r0   2",
        "sep=;\nStern für außen;;\n;3;1;\n;0,0;2;\n;;;\n",
        '"3"\t"1"\n0\t2.0',
        "# the star\n3, 1, # its tip\n0, 2,\n",
        "Dot,Pixel,Note\n1,3,tip\n2,1,\n3,0,\n4,2,x\n",
        "pixel\n3\n1\n0\n\uff12\n",
        "dot,pixel\n(no.),(no.)\n1,3E+00\n2,1\n3,0\n4,2",
        "```json\n// star\n[3, 1, 0, 2]\n```",
        "[3, 1, 0, 2]",
        '{"n": "star 5", "map": [[3, "1"],\n[0, 2.0]], "width": 2}',
    ],
)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "shift_jisx0213"]
)
def test_a_map_as_people_save_it(text, encoding):
    text = text.replace("\uff12", "2") if "jis" in encoding else text
    assert parse_map(text.encode(encoding, "replace")) == (3, 1, 0, 2)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("3,1\n0,x\n", 2, '"x" is not a whole number'),
        ("3a\n1\n", 1, '"3a" is not a whole number'),
        ("1,2,3\n4,,6\n", 2, "cell 2 is empty"),
        ("pixel\nabout 3\n1", 2, "not a whole number"),
        ("#DIV/0!\n1", 1, "not a whole number"),
        ("999\n1 024", 2, "not a whole number"),
        ("1\n2.5", 2, "not a whole number"),
        ("1\n1.024", 2, "may mean thousands"),
        ("999\n1,024", 2, "may mean thousands"),
        ("1\n" + "9" * 5000, 2, "not a whole number"),
        ("index,led\n1,3\n2,1\n", 1, "its columns hold different things"),
        ('{"map": [\n0,\n-1]}', 3, "below 0"),
        ("[1,\nnull]", 2, '"null" is not'),
        ("[1,\n2", 2, "not valid JSON"),
        ("[" * 100_000, 1, "nested too deeply"),
        ("", 1, "holds no numbers"),
        ("1\n" * 16_385, 16_385, "too many numbers"),
        ("1" * 1_000_001, 0, "larger than the limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_map_names_its_line_and_cause(text, line, cause):
    with pytest.raises(BadMap) as refusal:
        parse_map(text.encode())
    assert refusal.value.line == line and cause in refusal.value.cause


def test_a_map_lies_beside_its_rig_and_the_page_can_name_no_other_file(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(output(map="star.csv"))
    with pytest.raises(RigError, match=r"rig.toml:4: output\[1\].map: star.csv: it cannot be read"):
        load(rig)
    (tmp_path / "star.csv").write_text("1\nx")
    with pytest.raises(RigError, match=r'map: star.csv:2: "x" is not'):
        load(rig)
    (tmp_path / "star.csv").write_text("2\n1")
    (tmp_path / "private.txt").write_text("1 secret")

    def edited(key, value):
        change = edit.Change(key=("output", 0, key), value=value)
        return edit.changed(load(rig), rig.read_bytes(), [change]).plan

    assert len(edited("group", 2).outputs["strip"].patch.lamps) == 4
    for key, value in (("map", "private.txt"), ("segment", [{"map": "private.txt"}])):
        with pytest.raises(RigError, match="the page cannot name a new file") as refusal:
            edited(key, value)
        assert "secret" not in str(refusal.value)
