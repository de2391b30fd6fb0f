"""From the download to the upload, each mark reaches its own cell, or the instructor is told."""

import pytest
from support import schools
from support.grading import NAME, shared_term
from support.schools import OUT_OF, as_csv, deserved, pick

from autograder.export.fill import fill
from autograder.grading.kit import expected
from autograder.grading.standing import Standing
from autograder.intake.choose import choose
from autograder.intake.files import open_download
from autograder.intake.students import group_by_student

CLASSES = 120


def graded(path, wanted):
    with open_download(path) as files:
        for upload in group_by_student(files):
            receipt, notebook = choose(upload, wanted)
            yield Standing(receipt.student, "", deserved(notebook), "graded", "", 0, {}, {})


def has_namesake(person, school):
    names = [sorted([each.first, each.last]) for each in school.people]
    return names.count(sorted([person.first, person.last])) > 1


def hold_the_rule(school, filled, system, with_groups):
    before, after = school.table, filled.book.table.rows
    assert filled.column.index == school.target
    told = " ".join([*filled.absent, *(why for _, why in filled.left_out)])
    replaced = []
    for person, row in school.rows.items():
        old, new = before[row][school.target], after[row][school.target]
        label = filled.book.label(filled.book.rows.index(after[row]))
        if person.score is None or person.excused:
            assert new == old
            assert label in told or (person.excused and filled.left_out)
        elif new != old:
            assert float(new) == pytest.approx(person.score * school.points / OUT_OF, abs=0.00501)
            if old[:1].isdigit() and float(old) != float(new):
                replaced.append((label, old, new))
        else:  # only what the files cannot tell may be left, and then it is named
            assert label in told
            is_unlisted = person.team and system != "moodle" and not with_groups
            assert is_unlisted or (system == "brightspace" and has_namesake(person, school))
        after[row][school.target] = old
    assert sorted(filled.replaced) == sorted(replaced)
    assert after == before


@pytest.mark.parametrize("system", ["canvas", "moodle", "blackboard", "brightspace"])
def test_no_mark_goes_astray(system, rng, tmp_path):
    wanted, unaided = expected(shared_term(), NAME), 0
    for _ in range(CLASSES):
        school = getattr(schools, system)(rng)
        (tmp_path / "in.zip").write_bytes(school.download)
        form = pick(rng, [(), (), ("\t", "utf-16"), (",", "cp1252")])
        (tmp_path / "lms.csv").write_bytes(as_csv(school.table, *form))
        groups = None
        if school.groups and (system == "blackboard" or rng.random() < 0.7):
            (groups := tmp_path / "groups.csv").write_bytes(as_csv(school.groups))
        given = tmp_path / "lms.csv", NAME, list(graded(tmp_path / "in.zip", wanted)), OUT_OF

        filled = fill(*given, groups=groups, column=school.title)
        hold_the_rule(school, filled, system, groups)
        try:
            filled = fill(*given, groups=groups)
        except ValueError as stop:
            assert "--column" in str(stop)
        else:
            hold_the_rule(school, filled, system, groups)
            unaided += 1
    assert unaided > CLASSES / 5  # stopping every time would keep the rule too
