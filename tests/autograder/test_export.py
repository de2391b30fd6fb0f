"""Which column and which rows take a mark, and what the instructor is told."""

import csv
import io
import os

import pytest
from support.damage import zipped
from support.grading import NAME, grade, mark_by_hand, mccourse, new_term, paper

from autograder.export.columns import Memory
from autograder.export.fill import fill
from autograder.grading.standing import Standing
from autograder.lms.system import Student

CANVAS = """\
Student,ID,SIS Login ID,Section,Homework 1 (501),{title} (502),Current Score (2026)
,,,,Manual Posting,,
    Points Possible,,,,20.00,100.00,(read only)
"Lee, Ann",1001,alee,A,{},,
"Chan, Bo",1002,bchan,A,{},,
"Diaz, Cy",1003,cdiaz,A,{},,
"""
MOODLE = """\
Identifier,Full name,Status,Group,Grade,Maximum grade,Grade can be changed
Participant 11,Ann Lee,Submitted,Team A,,20.00,Yes
Participant 12,Bo Chan,Submitted,Team B,,20.00,Yes
Participant 13,Cy Diaz,Submitted,Team A,,20.00,Yes
Participant 14,Di Ek,Submitted,Default group,,20.00,Yes
"""
BLACKBOARD = """\
Last Name,First Name,Username,Weighted Total [Total Pts: up to 0 Percentage] |301,{}
Lee,Ann,a_lee,,12.00
Chan,Bo,lee,,Needs Grading
"""
BRIGHTSPACE = """\
OrgDefinedId,Username,Last Name,First Name,ar1_mh Points Grade <Numeric MaxPoints:20>
#26000001,#alee,Lee,Ann,
#26000002,#lee,Lee,Ann,
#N0123457,#bchan,Chan,Bo,
"""


def canvas(*marks, title="Homework 2"):
    return CANVAS.format(*(marks or ["", "", ""]), title=title)


def marks_of(system, *students):
    """Standings from (key, name, score), out of 20."""
    return [
        Standing(Student(key, key, name, system, False, *task), "", score, "graded", "", 0, {}, {})
        for key, name, score, *task in students
    ]


ANN_AND_BO = marks_of("Canvas", ("1001", "leeann", 15), ("1002", "chanbo", 10))


@pytest.fixture
def run(tmp_path):
    def filled(text, standings=ANN_AND_BO, groups=None, **options):
        (tmp_path / "lms.csv").write_text(text, encoding="utf-8")
        if groups:
            options["groups"] = tmp_path / "groups.csv"
            options["groups"].write_text(groups)
        return fill(tmp_path / "lms.csv", "ar1_mh", standings, 20, **options)

    return filled


def column(filled):
    return [row[filled.column.index] for row in filled.book.rows]


@pytest.mark.parametrize(
    ("marks", "title"),
    [
        (("", "", "0.00"), "Final exam"),  # a zero for missing work
        (("", "", "0.00"), "Homework 2"),
        (("18.50", "EX", ""), "Homework 2"),
        (("0.00", "0.00", "0.00"), "Homework 2"),
        (("15.00", "10.00", ""), "Homework 2"),  # these very marks, uploaded before
        (("18.50", "17.00", ""), "Final exam"),
        (("", "", ""), "Quiz on ar1_mh"),
    ],
)
def test_a_column_in_doubt_stops_the_export(run, marks, title):
    with pytest.raises(ValueError, match=rf"'Homework 1 \(501\)', '{title} \(502\)' with --column"):
        run(canvas(*marks, title=title))


def test_the_one_column_that_can_be_meant_is_taken(run):
    filled = run(canvas("18.50", "17.00", ""))
    assert (filled.column.title, column(filled)) == ("Homework 2", ["75", "50", ""])
    assert filled.reason


def test_a_column_is_remembered_by_its_id_and_kept_from_other_assignments(run):
    used = {"Canvas": {"title": "Its old title", "id": "502"}}
    assert run(canvas(), memory=Memory(used={"ar1_mh": used})).column.id == "502"
    with pytest.raises(ValueError, match="cannot tell"):
        run(canvas("9", "9", "9"), memory=Memory(used={"samc": used}), others=["samc"])
    with pytest.raises(ValueError, match="cannot tell"):  # it has been deleted
        run(canvas("9", "9", "9").replace("502", "503"), memory=Memory(used={"ar1_mh": used}))


def test_a_title_is_matched_by_whole_words(run):
    assert run(canvas(title="Homework 1.5"), column="homework 1").column.id == "501"
    assert run(canvas(title="HW 3: AR(1) MH")).column.id == "502"
    with pytest.raises(ValueError, match="cannot tell"):
        run(canvas(title="Homework 1.5"), column="Homework 15")


@pytest.mark.parametrize("word", ["up to", "hasta"])
def test_a_calculated_column_is_never_taken(run, word):
    text = BLACKBOARD.format("Homework 1 [Total Pts: 20 Score] |303").replace("up to", word)
    text = text.replace("Weighted Total", "ar1_mh")
    standings = marks_of("Blackboard", ("a_lee", "Ann Lee", 15), ("lee", "Bo Chan", 10))
    filled = run(text, standings)
    assert (filled.column.id, filled.replaced) == ("303", [("Ann Lee (a_lee)", "12.00", "15")])
    with pytest.raises(ValueError, match="Blackboard calculates 'ar1_mh'"):
        run(text, standings, column="ar1_mh")
    with pytest.raises(ValueError, match="Canvas calculates"):
        run(canvas(), column="Current Score (2026)")


@pytest.mark.parametrize("held", ["EX", "ex", "N/A", "B+"])
def test_excused_cells_stay_and_replaced_marks_and_absent_students_are_named(run, held):
    filled = run(canvas("18.50", held, "0.00"), column="Homework 1")
    assert column(filled) == ["15", held, "0.00"]
    assert filled.replaced == [("Lee, Ann (1001)", "18.50", "15")]
    assert [(student.id, held in why) for student, why in filled.left_out] == [("1002", True)]
    assert filled.absent == ["Diaz, Cy (1003), who has 0.00"]


def test_a_moodle_groups_number_is_not_a_participants(run):
    teams = marks_of(
        "Moodle", ("12", "Team A", 15), ("13", "Team B", 10), (*["Default group"] * 2, 5)
    )
    assert column(run(MOODLE, teams)) == ["15", "10", "15", "5"]
    filled = run(MOODLE, [*teams[1:], *marks_of("Moodle", ("11", "Renamed", 15))])
    assert column(filled) == ["", "10", "", "5"]
    assert "no group has this name" in filled.left_out[0][1]


def test_moodle_marks_that_it_would_skip_are_refused_or_named(run):
    ann = marks_of("Moodle", ("11", "Ann Lee", 15))
    for header in ("Scale", "Bewertungsskala"):
        with pytest.raises(ValueError, match=r"on a scale \(Fail, Pass\)"):
            run(MOODLE.replace("Maximum grade", header).replace("20.00", '"Fail\nPass"'), ann)
    assert "no maximum" in run(MOODLE.replace("20.00", ""), ann).scaling
    assert "locked" in run(MOODLE.replace("Yes", "No"), ann).left_out[0][1]
    assert (
        "over the column's 10" in run(MOODLE.replace("20.", "10."), ann, scale=False).left_out[0][1]
    )


def test_a_blackboard_column_that_is_not_in_points_is_refused(run):
    text = BLACKBOARD.format("ar1_mh [Total Pts: 20 Percentage] |303")
    with pytest.raises(ValueError, match="shown as Percentage"):
        run(text, marks_of("Blackboard", ("lee", "Bo Chan", 10)))


def test_a_blackboard_username_with_no_receipt_is_not_cut_at_a_guess(run):
    lone = marks_of("Blackboard", ("lee", "", 15, "HW_a"))
    assert (
        column(run(BLACKBOARD.format("HW [Total Pts: 20 Score] |3"), lone, column="HW"))[0] == "15"
    )
    with pytest.raises(ValueError, match="more than one username"):
        run(BLACKBOARD.format("ar1_mh [Total Pts: 20 Score] |3"), lone)


def test_a_canvas_group_reaches_its_members(run):
    team, text = marks_of("Canvas", ("1001", "teama", 15)), canvas(title="ar1_mh")
    alone = run(text, team)
    assert column(alone) == ["75", "", ""]
    assert "--groups" in alone.notes[0][1]
    groups = "name,canvas_user_id,user_id,login_id,group_name\nA,1001,,,Team A\nB,1002,,,Team B\n"
    assert column(run(text, team, groups + "C,1003,1002,,Team A\n")) == ["75", "", "75"]
    assert column(run(text, team, matches=["teama=cdiaz"])) == ["75", "", "75"]


def test_match_can_be_repeated_and_never_fails_in_silence(run):
    text, ann = canvas(title="ar1_mh"), ANN_AND_BO[:1]
    assert column(run(text, ann, matches=["1001=1001", "1001=cdiaz"])) == ["75", "", "75"]
    moved = run(text, ann, matches=["1001=cdiaz"])
    assert (column(moved), "Lee, Ann" in moved.notes[0][1]) == (["", "", "75"], True)
    both = ["1001=1001", "1001=1002"]
    assert column(run(text, matches=both)) == ["75", "", ""]
    assert column(run(text, matches=[*both, "1002="])) == ["75", "75", ""]
    with pytest.raises(ValueError, match="typo is not in the file"):
        run(text, ann, matches=["1001=typo"])


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("alee Ann Lee", ["15", "", ""]),
        ("26000002 Lee", ["", "15", ""]),
        ("N0123457 - Bo Chan", ["", "", "15"]),
        ("Bob Chan (bchan)", ["", "", "15"]),
    ],
)
def test_brightspace_matches_by_an_id_within_the_name(run, name, rows):
    assert column(run(BRIGHTSPACE, marks_of("Brightspace", ("400100", name, 15)))) == rows


@pytest.mark.parametrize(
    ("text", "student", "words"),
    [
        (canvas(), ("Canvas", "anon_Ab3xZ", ""), "has no anonymous ids"),
        (canvas(), ("Moodle", "1001", "Bo Chan"), "Moodle's ids mean nothing to Canvas"),
        (BRIGHTSPACE, ("Brightspace", "7", "Cy Lee"), "Cy Lee is not in the file"),
    ],
)
def test_an_id_that_cannot_be_matched_is_explained(run, text, student, words):
    with pytest.raises(ValueError, match=words):
        run(text, marks_of(student[0], (*student[1:], 15)))


def test_a_moodle_class_in_groups_goes_from_its_zip_to_its_worksheet(tmp_path):
    term, sheet = new_term(tmp_path), tmp_path / "sheet.csv"
    papers = {"Team A_12": paper(), "Team B_13": paper("half")}
    files = {f"{team}_assignsubmission_file/hw.ipynb": each.text() for team, each in papers.items()}
    (tmp_path / "in.zip").write_bytes(zipped(files))
    sheet.write_text(MOODLE.replace("Team B,", "Team B,4.00"))
    os.utime(sheet, (0, 0))
    grade(term, tmp_path / "in.zip")
    mark_by_hand(term, "12", "why_uniform", 1)
    said = mccourse("export", term, "--into", sheet)
    filled = csv.DictReader(io.StringIO((term.root / "grades" / f"{NAME}-moodle.csv").read_text()))
    assert [row["Grade"] for row in filled] == ["20", "2.5", "20", ""]
    assert "Bo Chan (12) had 4.00, and now has 2.5" in said
    assert "Di Ek (14)" in said
    assert "Download it again" in said
