import random
import unicodedata

import openpyxl
import pytest

import perceptual_rc as prc
from perceptual_rc import lab

SUBJECTS = ["Zoë", "Bo", "Cy", "Di"]
SCORES = {"a": ["1.5", "2", "", "1"], "b": ["3", "3.25", "4", "3"], "c": ["5", "4.5", "5", "4"]}
WIDE = [["stimulus", *SUBJECTS], *([name, *scores] for name, scores in SCORES.items())]
LONG = [["subject", "stimulus", "score"]] + [
    [s, name, x] for name in SCORES for s, x in zip(SUBJECTS, SCORES[name], strict=True)
]
TURNED = [["Observer", *SCORES], *map(list, zip(SUBJECTS, *SCORES.values(), strict=True))]


def text(rows, delimiter=",", newline="\n"):
    return "".join(delimiter.join(row) + newline for row in rows)


SAVINGS = {
    "clean": lambda rows: text(rows).encode(),
    "semicolons and decimal commas": lambda rows: text(rows, ";", "\r\n").replace(".", ",").encode("cp1252"),
    "quoted decimal commas": lambda rows: text([[f'"{c}"'.replace(".", ",") for c in row] for row in rows]).encode(),
    "a stated delimiter": lambda rows: ("sep=|\n" + text(rows, "|")).encode("utf-8-sig"),
    "tabs in UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "titles": lambda rows: ("Results of our test\n\nExported,today\n" + text(rows) + ",,\n\n").encode(),
    "upper case and spaces": lambda rows: text([[rows[0][0].upper(), *rows[0][1:]], *rows[1:]], " , ").encode(),
    "NA for blanks": lambda rows: text([[cell or "N/A" for cell in row] for row in rows], newline="\r").encode(),
    "wide digits": lambda rows: text(rows).replace("4", "４").encode(),
    "a second header": lambda rows: text([*rows[:2], rows[0], *rows[2:]]).encode(),
    "a total": lambda rows: text([*rows, ["Total", *[""] * (len(rows[0]) - 2), "36"]]).encode(),
    "an index and a mean": lambda rows: text(
        [[str(n or ""), *r, "3" if n else "MOS"] for n, r in enumerate(rows)]
    ).encode(),
}


def mos_of(path, **options):
    conditions = lab.analyze(path, **options)["protocols"]["ratings"]["conditions"]
    return {each["stimulus"]: (each["subjects"], each["mos"]) for each in conditions}


EXPECTED = {"a": (3, 1.5), "b": (4, 3.3125), "c": (4, 4.625)}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("rows", [WIDE, LONG, TURNED], ids=["wide", "long", "turned"])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, rows, saving):
    (tmp_path / "t.csv").write_bytes(SAVINGS[saving](rows))
    assert mos_of(tmp_path / "t.csv") == EXPECTED


@pytest.mark.parametrize("rows", [WIDE, LONG, TURNED], ids=["wide", "long", "turned"])
def test_xlsx(tmp_path, rows):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Votes")
    for row in [["Title"], [], *rows]:
        sheet.append([None, *(float(cell) if cell[:1].isdigit() else cell or None for cell in row)])
    book.save(tmp_path / "t.xlsx")
    assert mos_of(tmp_path / "t.xlsx") == mos_of(tmp_path / "t.xlsx", sheet="Votes") == EXPECTED
    assert "the longest was read: Votes" in lab.analyze(tmp_path / "t.xlsx")["warnings"][0]


def test_columns_can_be_named(tmp_path):
    (tmp_path / "t.csv").write_text(text([["Wer", "Bild", "Note (1-5)"], *LONG[1:]]))
    assert mos_of(tmp_path / "t.csv", column={"subject": "wer", "stimulus": "Bild", "score": "Note"}) == EXPECTED


def test_a_column_of_other_numbers_is_no_subject(tmp_path):
    (tmp_path / "t.csv").write_text("file,take,s1,s2,s3\na,1,4,4,4\nb,2,5,5,5\n")
    assert mos_of(tmp_path / "t.csv") == {"a": (3, 4), "b": (3, 5)}
    assert "not taken for answers: take" in lab.analyze(tmp_path / "t.csv")["warnings"][0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no table"),
        (b"subject,stimulus,score\n", "no table"),
        (b"\x89PNG\0\0", "neither xlsx nor text"),
        (b"PK\x03\x04broken", "can't be read as xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"subject,stimulus,score\n1,a,good\n", "line 2, column score: 'good' is not a number"),
        (b"subject,stimulus,score\n1,a,4,5\n", "line 2 has 4 cells"),
        (b"subject;stimulus;score\n1;a;1,250\n", "thousands or a decimal"),
        (b"subject,stimulus,score\n1,a,4\n,b,3\n", "line 3, column subject: the cell names no subject"),
        (b"source,qp\n#REF!,30\n", "'#REF!' names no source"),
        (b"subject,stimulus,score,score\n1,a,4,5\n", "'score' twice"),
        (b"subject,stimulus,score\n" + b"1,a,4\n" * 30 + b"2,a,44\n", "line 32, column score: '44' is off the scale"),
        (b"subject,stimulus,correct\n1,a,2\n", "is not 1 or 0"),
        (b"subject,stimulus,role,correct\n1,a,dummy,1\n", "is not one of test"),
        (b"who,stimulus,score\n1,a,4\n", "--column subject=NAME"),
        (b"subject,stimulus,stars,likes\n1,a,4,2\n", "--column score=NAME"),
        (b"a,4,4,5\nb,3,2,2\n", "'4' twice"),
        (b"source,setting\na,30\n", "--setting-name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_trouble_is_named(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(prc.InputError, match=f"t.csv: .*{cause}"):
        lab.analyze(tmp_path / "t.csv")


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_table_gives_a_result_or_an_error(tmp_path, seed):
    rng = random.Random(seed)
    names = "subject stimulus source score correct qf role jnd protocol samples reference_score delta_mos lab s1 s2 s3"
    cells = [
        "",
        "1",
        "0",
        "2",
        "4,5",
        "-1",
        "1e999",
        "x",
        "control",
        "point",
        "jnd",
        "dscqs",
        "pair",
        "[1, 2]",
        "Total",
    ]
    for _ in range(300):
        header = rng.sample(names.split(), rng.randint(2, 7))
        rows = [[rng.choice(cells if rng.random() < 0.2 else "01") for _ in header] for _ in range(rng.randint(1, 4))]
        (tmp_path / "t.csv").write_text(text([header, *rows], ";"))
        try:
            assert lab.analyze(tmp_path / "t.csv", protocol=rng.choice([None, None, "jnd", "pair", "dscqs"]))[
                "protocols"
            ]
        except prc.InputError as error:
            assert "t.csv" in str(error)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("subject,image,quality,score / a,cat,90,5 / a,cat,10,1", {"cat, 90": (1, 5), "cat, 10": (1, 1)}),
        ("subject,video,codec,fps,score / a,v,av1,25,5 / a,v,vp9,25,1", {"v, av1": (1, 5), "v, vp9": (1, 1)}),
        ("subject,video,condition,score / a,v,low,5 / a,w,low,1", {"low, v": (1, 5), "low, w": (1, 1)}),
        ("src,hrc,s1,s2 / x,0,5,5 / x,1,1,2", {"x, 0": (2, 5), "x, 1": (2, 1.5)}),
        ("image,qp,s1,s2 / x,20,5,5 / x,40,1,2", {"x, 20": (2, 5), "x, 40": (2, 1.5)}),
        ("Name,a.png,b.png / Ann,5,1 / Max,4,1", {"a.png": (2, 4.5), "b.png": (2, 1)}),
        ("Timestamp,Rating [a],Rating [b] / 9:00,5,1 / 9:01,4,1", {"Rating [a]": (2, 4.5), "Rating [b]": (2, 1)}),
        (
            "subject,reference,q10,q50,q90 / a,5,1,2,3",
            {"reference": (1, 5), "q10": (1, 1), "q50": (1, 2), "q90": (1, 3)},
        ),
        ("stimulus,Anna,Max,Min,Bob / a,5,1,1,5", {"a": (4, 3)}),
        ("stimulus,Ann,Bob,Min,Max,Mean score,Std. deviation / a,5,3,3,5,4,1 / Mean score,5,3,3,5,4,1", {"a": (2, 4)}),
        ("stimulus,Observer (1),Observer (2) / a,5,3", {"a": (2, 4)}),
        ("lab,subject,stimulus,score / A,1,a,5 / B,1,a,3", {"a": (2, 4)}),
    ],
)
def test_each_answer_goes_to_its_own_subject_and_stimulus(tmp_path, lines, expected):
    (tmp_path / "t.csv").write_text(lines.replace(" / ", "\n"))
    assert mos_of(tmp_path / "t.csv") == expected


def test_doubtful_repeats_and_references_are_named(tmp_path):
    (tmp_path / "t.csv").write_text("subject,stimulus,trial,screen,score\na,x0,1,tv,5\na,x0,2,phone,4\na,y0,3,tv,3\n")
    assert lab.analyze(tmp_path / "t.csv")["warnings"][0] == "answers that differ only in screen are taken for repeats"
    with pytest.raises(prc.InputError, match="a source column must part them"):
        lab.analyze(tmp_path / "t.csv", reference="*0")


@pytest.mark.parametrize(
    "lines", ["subject,source,qf,a,b,c\n1,x,30,1,2,3", "subject,source,jnd\n1,x,30", "src,a,b\nx,30,30"]
)
def test_jnd_points_in_any_form(tmp_path, lines):
    (tmp_path / "t.csv").write_text(lines)
    found = lab.analyze(tmp_path / "t.csv", protocol="jnd", setting_name="qf")["protocols"]["jnd"]
    assert [(each["source"], each["levels"]) for each in found["staircases"]] == [("x", [30])]


def decomposed(name):
    return unicodedata.normalize("NFD", name)


def test_a_label_in_both_unicode_forms_is_one(tmp_path):
    line = "Zoë,Genève,été,café,{}\n"
    (tmp_path / "t.csv").write_text("subject,lab,source,stimulus,score\n" + line.format(4) + decomposed(line.format(2)))
    assert mos_of(tmp_path / "t.csv") == {"café": (1, 3)}


@pytest.mark.parametrize(("saved", "typed"), [(decomposed, str), (str, decomposed), (decomposed, str.upper)])
def test_options_match_a_table_in_either_unicode_form_and_any_case(tmp_path, saved, typed):
    book = openpyxl.Workbook()
    sheet = book.create_sheet(saved("Données"))
    for row in (["Évalué par", "stimulus", "score"], ["a", "réf", "5"], ["a", "café", "3"]):
        sheet.append(list(map(saved, row)))
    book.save(tmp_path / "t.xlsx")
    (tmp_path / "jnds.csv").write_text(typed("stimulus,distortion\nréf,0\ncafé,2\n"))
    options = {"sheet": typed("Données"), "column": {typed("subject"): typed("Évalué par")}, "reference": typed("ré?")}
    found = lab.analyze(tmp_path / "t.xlsx", stimuli=tmp_path / "jnds.csv", protocol=typed("acr"), **options)
    copy = found["protocols"]["acr"]["conditions"][1]
    assert (copy["stimulus"], copy["jnd"], copy["dmos"]) == ("café", 2, 3)


def test_the_other_of_a_pair_is_one_stimulus_in_any_case(tmp_path):
    (tmp_path / "t.csv").write_text("subject,stimulus,other,correct\n1,b,a,1\n2,b,A,0\n")
    (found,) = lab.analyze(tmp_path / "t.csv")["protocols"]["choices"]["conditions"]
    assert (found["other"], found["subjects"]) == ("a", 2)
