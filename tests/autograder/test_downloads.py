"""The names that each LMS really gives a download, and whose work they are taken for."""

import pytest
from support.damage import zipped
from support.grading import NAME, paper, shared_term

from autograder.grading.kit import expected
from autograder.intake.choose import choose
from autograder.intake.files import open_download
from autograder.intake.students import group_by_student
from autograder.lms.dates import read_time


@pytest.fixture
def take_in(tmp_path):
    def receipts(kinds):
        files = {name: paper(kind).text() if kind else "\x89PNG" for name, kind in kinds.items()}
        (tmp_path / "in.zip").write_bytes(zipped(files))
        with open_download(tmp_path / "in.zip") as found:
            wanted = expected(shared_term(), NAME)
            return {each.student.id: choose(each, wanted)[0] for each in group_by_student(found)}

    return receipts


def causes(receipt):
    return [cause for cause, _ in receipt.flags]


@pytest.mark.parametrize(
    ("name", "system", "key", "who", "late"),
    [
        ("lee--ann-late_1001_9001_hw.ipynb", "Canvas", "1001", "lee--ann", True),
        ("group1_1001_9001_2_hw.ipynb", "Canvas", "1001", "group1", False),
        ("team_2_1001_9001_hw.ipynb", "Canvas", "1001", "team_2", False),
        ("team_2_LATE_1001_9001_hw.ipynb", "Canvas", "1001", "team_2", True),
        ("leeann_1001_9001_2026_10_hw.ipynb", "Canvas", "1001", "leeann", False),
        ("李安_1001_9001_hw.ipynb", "Canvas", "1001", "李安", False),
        ("LATE_anon_q7TTk_9003_hw.ipynb", "Canvas", "anon_q7TTk", "", True),
        ("anon_12345_9003_hw.ipynb", "Canvas", "anon_12345", "", False),
        ("lee_ann1001_question_77_9001_hw.ipynb", "Canvas", "1001", "lee_ann", False),
        ("Default group_assignsubmission_file/a.ipynb", "Moodle", *["Default group"] * 2, False),
        ("Team 2_7_assignsubmission_file_a_1_2_b.ipynb", "Moodle", "7", "Team 2", False),
        ("Lab 2_pb12_尝试_2023-11-21-20-12-54_a.ipynb", "Blackboard", "pb12", "", False),
        ("4-77 - Lee, Ann - hw.ipynb", "Brightspace", "4", "Lee, Ann", False),
        (
            "4-77 - N01 - Bo Li- 2 May 2026 1015 - a - b.ipynb",
            "Brightspace",
            "4",
            "N01 - Bo Li",
            False,
        ),
    ],
)
def test_a_name_says_whose_it_is(take_in, name, system, key, who, late):
    (student,) = [receipt.student for receipt in take_in({name: "right"}).values()]
    assert (student.system, student.key, student.name, student.late) == (system, key, who, late)


def test_an_anonymous_students_files_stay_together(take_in):
    names = {"anon_Ab3xZ_1_hw.ipynb": "right", "anon_Ab3xZ_2_plot.png": None}
    receipts = take_in(names | {"anon_q7TTk_3_hw.ipynb": "half"})
    assert {key: each.problem for key, each in receipts.items()} == {
        "anon_Ab3xZ": None,
        "anon_q7TTk": None,
    }


def test_one_number_under_two_names_is_two_students(take_in):
    assert len(take_in({"ann_2026_10_hw.ipynb": "right", "bob_2026_10_hw.ipynb": "half"})) == 2


@pytest.mark.parametrize(
    ("answer", "draft"),
    [
        ("leeann_1_9001_hw.ipynb", "leeann_1_9002_hw_old_draft.ipynb"),
        ("leeann_1_9001_hw.ipynb", "leeann_1_9002_hw-1.ipynb"),
        ("Ann_1_assignsubmission_file/a.ipynb", "Ann_1_assignsubmission_file/a (2).ipynb"),
        ("ann/work/final.ipynb", "ann/work/mine (1).ipynb"),
        ("1-2 - Ann - 02-10-2026 1015/a.ipynb", "1-2 - Ann - 30-09-2026 2210/b.ipynb"),
    ],
)
def test_with_no_sure_order_the_more_complete_notebook_counts_and_is_flagged(
    take_in, answer, draft
):
    (receipt,) = take_in({answer: "right", draft: "half"}).values()
    assert (answer.endswith(receipt.file), causes(receipt)) == (True, ["several notebooks"])


@pytest.mark.parametrize(
    ("later", "flags"), [("right", []), ("blank", ["several notebooks"])], ids=str
)
def test_the_later_attempt_counts_and_is_flagged_if_it_answers_less(take_in, later, flags):
    first, second = (
        f"1-2 - Ann - {day}" for day in ("30 september 2026 2210", "2 oktober 2026 1015")
    )
    (receipt,) = take_in({f"{first}/a.ipynb": "half", f"{second}/b.ipynb": later}).values()
    assert (receipt.file, causes(receipt)) == ("b.ipynb", flags)


def test_a_later_attempt_with_no_notebook_is_flagged(take_in):
    first, second = (f"HW_al_attempt_2026-10-0{day}-09-00-00" for day in (1, 2))
    (receipt,) = take_in({f"{first}_a.ipynb": "right", f"{second}_a.png": None}).values()
    assert causes(receipt) == ["damaged attempt"]


@pytest.mark.parametrize(
    "text",
    [
        "Oct 2, 2026 315 PM",
        "02 October 2026 315 PM",
        "2 oktober 2026 1515",
        "2 oct. 2026 15 h 15",
        "2 de octubre de 2026 315 p. m.",
        "2. Okt. 2026 15_15",
        "2026年10月2日 下午 315",
    ],
)
def test_dates_are_read_in_any_language(text):
    assert read_time(text) == read_time("2026-10-02 1515") == read_time("2026-10-02 1514") + 60


@pytest.mark.parametrize("text", ["02-10-2026 1015", "2 Oct 2026 315 xy", "2 Foo 2026 1015"])
def test_a_date_in_doubt_is_not_read(text):
    assert read_time(text) is None
