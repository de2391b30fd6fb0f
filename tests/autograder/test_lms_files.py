"""Filling in the gradebook files of the four systems, as people really save them."""

import csv
import io

import pytest

from autograder.export.fill import fill
from autograder.grading.standing import Standing
from autograder.lms.system import Student

# A file, with A and B where the marks of its two Ann Lées go, and their ids in a download.
FILES = {
    "Canvas": (
        """Student,ID,SIS User ID,SIS Login ID,Section,Quiz (7),HW 1: ar1_mh (8),Current Score
,,,,,,Manual Posting,
    Points Possible,,,,,5.00,20.00,(read only)
"Lée, Ann",11,12,al,S1,4.50,{A},90
"Lée, Ann",12,11,al2,S1,,{B},
"Ray, Bo",13,s3,br,S1,3.00,,60
""",
        ["11", "12"],
    ),
    "Moodle": (
        """Identifier,Full name,Status,Grade,Maximum Grade,Last modified (grade)
Participant 11,Ann Lée,Submitted,{A},20.00,-
Participant 12,Ann Lée,Submitted,{B},20.00,-
Participant 13,Bo Ray,No submission,,20.00,-
""",
        ["11", "12"],
    ),
    "Blackboard": (
        """Last Name,First Name,Username,Q [Total Pts: 5 Score] |7,ar1_mh [Total Pts: 20 Score] |8
Lée,Ann,al,4.50,{A}
Lée,Ann,al2,,{B}
Ray,Bo,br,3.00,
""",
        ["al", "AL2"],
    ),
    "Brightspace": (
        "OrgDefinedId,Last Name,First Name,Quiz Points Grade,"
        """ar1_mh Points Grade <Numeric MaxPoints:20 Weight:5>,End-of-Line Indicator
#0011,Lée,Ann,4.50,{A},#
#0012,Lée,Ann,,{B},#
#0013,Ray,Bo,3.00,,#
""",
        ["11", "12"],
    ),
}


def standing(system, key, score, name="Ann Lée"):
    status = "grading failed" if score is None else "graded"
    return Standing(Student(key, key, name, system), "", score, status, "", 0, {}, {})


def saved(text, encoding="utf-8", delimiter=",", newline="\n", comma=False, blanks=False):
    rows = list(csv.reader(io.StringIO(text)))
    if comma:
        rows = [[c.replace(".", ",") if c[:1].isdigit() else c for c in row] for row in rows]
    if blanks:
        rows = [["Marks for the term"], [], *rows[:-1], [""] * len(rows[0]), rows[-1], []]
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=newline).writerows(rows)
    return out.getvalue().encode(encoding)


@pytest.fixture
def run(tmp_path):
    def filled(content, standings, total=20, **options):
        (tmp_path / "lms.csv").write_bytes(
            content if isinstance(content, bytes) else saved(content)
        )
        return fill(tmp_path / "lms.csv", "ar1_mh", standings, total, **options)

    return filled


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"encoding": "utf-8-sig", "newline": "\r\n"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "utf-16-be", "delimiter": "\t"},
        {"encoding": "cp1252", "delimiter": ";", "comma": True},
        {"encoding": "mac-roman", "newline": "\r"},
        {"comma": True},
        {"blanks": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("system", FILES)
def test_marks_go_in_and_every_other_byte_stays(run, system, form):
    text, keys = FILES[system]
    standings = [standing(system, keys[0], 17.5), standing(system, keys[1], 0)]
    filled = run(saved(text.format(A="", B=""), **form), standings)
    assert (filled.book.name, len(filled.absent), filled.left_out) == (system, 1, [])
    assert filled.content == saved(text.format(A="17.5", B="0"), **form)


@pytest.mark.parametrize("system", FILES)
def test_no_score_is_not_a_zero_and_strangers_are_reported(run, system):
    text, keys = FILES[system]
    standings = [standing(system, keys[0], None), standing(system, keys[1], 3)]
    filled = run(text.format(A="", B=""), [*standings, standing(system, "77", 9, "Cy Orr")])
    assert filled.content == saved(text.format(A="", B="3"))
    assert [student.id for student, _ in filled.left_out] == [keys[0], "77"]


@pytest.mark.parametrize("system", FILES)
def test_marks_are_scaled_to_the_columns_maximum(run, system):
    text, keys = FILES[system]
    given = text.format(A="", B=""), [standing(system, keys[0], 10)], 30
    assert run(*given).content == saved(text.format(A="6.67", B=""))
    assert run(*given, scale=False).content == saved(text.format(A="10", B=""))


def test_a_column_that_needs_grading_is_empty_and_is_not_passed_over_for_next_weeks(run):
    text = FILES["Blackboard"][0].replace("ar1_mh", "Homework 3")
    waiting, standings = text.format(A="Needs Grading", B=""), [standing("Blackboard", "al", 7)]
    assert run(waiting, standings).content == saved(text.format(A="7", B=""))
    with pytest.raises(ValueError, match="cannot tell which column"):
        run(waiting.replace("4.50", "").replace("3.00", ""), standings)


@pytest.mark.parametrize("title", ["Bewertung", "Arvosana"])
def test_moodles_translated_worksheet(run, title):
    text = (
        f"ID,Name,Status,{title},Bestwertung,Zuletzt geändert\n"
        'Teilnehmer/in11,Ann,Abgegeben,{},"20,00",-\nTeilnehmer/in12,Bo,-,,"20,00",-\n'
    )
    filled = run(text.format(""), [standing("Moodle", "11", 7.5)])
    assert filled.content == saved(text.format('"7,5"'))


def test_brightspace_goes_by_name_and_never_guesses_between_namesakes(run):
    text = FILES["Brightspace"][0]
    ann, bo = standing("Brightspace", "901", 5), standing("Brightspace", "11", 6, "Bo Ray")
    filled = run(text.format(A="", B=""), [ann, bo])
    assert filled.content == saved(text.format(A="", B="").replace("3.00,", "3.00,6"))
    assert "--match 901=ID" in filled.left_out[0][1]
    assert run(text.format(A="", B=""), [ann], matches=["901=0012"]).content == saved(
        text.format(A="", B="5")
    )


def test_plain_folders_match_any_id_column_unless_that_is_ambiguous(run):
    text = FILES["Canvas"][0]
    filled = run(text.format(A="", B=""), [standing("plain", "al2", 5), standing("plain", "11", 6)])
    assert filled.content == saved(text.format(A="", B="5"))
    assert "more than one row" in filled.left_out[0][1]


def test_two_submissions_for_one_row_are_both_left_out(run):
    text = FILES["Canvas"][0].format(A="", B="")
    filled = run(text, [standing("plain", "br", 5), standing("plain", "s3", 6)])
    assert (filled.content, len(filled.left_out)) == (saved(text), 2)


def test_a_column_that_holds_other_marks_is_filled_only_when_named(run):
    text, ann = "Student,ID,Quiz (7),Essay (9)\nAnn,11,4,{}\n", [standing("Canvas", "11", 5)]
    assert run(text.format(""), ann).content == saved(text.format(5))
    with pytest.raises(ValueError, match=r"'Quiz \(7\)', 'Essay \(9\)' with --column"):
        run(text.format(2), ann)
    assert run(text.format(2), ann, column="essay").content == saved(text.format(5))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"PK\3\4", "workbook"),
        (b"name,mark\nann,\n", "not a gradebook file"),
        (b"Student,ID,Section\nAnn,11,A\n", "no column for marks"),
        (b"Student,ID,ar1_mh (8)\nBo,13,\n", "none of the graded students"),
        (b"Student,ID,ar1_mh (8)\nLee, Ann,11,4\n", "row 2 has more cells"),
        (b"Student,ID,ar1_mh (8)\nPoints Possible,,1.000\nAnn,11,\n", "not a clear number"),
    ],
)
def test_bad_files_are_refused_by_cause(run, content, words):
    with pytest.raises(ValueError, match=words):
        run(content, [standing("Canvas", "11", 5)])
