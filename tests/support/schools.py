"""Random classes, each with the download and the gradebook file that its LMS would make.

A notebook carries the score that it deserves in a comment, so that no code need be run.
"""

import csv
import functools
import io
import json
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from babel.dates import format_datetime
from support.damage import zipped
from support.grading import NAME, paper

OUT_OF = 8
_FIRST = ["Ann", "Bo", "Zoë", "José María", "Li", "Mary-Jo", "Team"]
_LAST = ["Lee", "Chan", "O'Neil", "van der Berg", "Müller", "Ann", "Smith 3rd"]
_TEAMS = [
    "Team A",
    "Team B",
    "Group 1",
    "Group 11",
    "Group 1.1",
    "R&D",
    "team_2",
    "Lee",
    "Équipe 7",
]


@dataclass(eq=False)
class Person:
    first: str
    last: str
    number: int  # the LMS's own
    username: str
    sis: str
    team: "Team | None" = None
    score: float | None = None
    late: bool = False
    excused: bool = False


@dataclass(eq=False)
class Team:
    name: str
    number: int
    members: list = field(default_factory=list)


@dataclass
class School:
    """`table` is the gradebook file; `rows` gives each person's row, and `target` the column."""

    people: list
    title: str
    points: int
    files: dict = field(default_factory=dict)
    table: list = field(default_factory=list)
    rows: dict = field(default_factory=dict)
    target: int = 0
    groups: list | None = None

    @property
    def download(self):
        return zipped(self.files)

    def senders(self):
        """One person for each submission."""
        return [p for p in self.people if p.score is not None and p is _sender(p)]

    def add_row(self, person, row):
        self.rows[person] = len(self.table)
        self.table.append([str(cell) for cell in row])


def _sender(person):
    return person.team.members[0] if person.team else person


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


@functools.cache
def _text(kind):
    return paper(kind).text()


def _notebook(score, kind="right"):
    notebook = json.loads(_text(kind))
    notebook["cells"][1]["source"] += f"\n# deserves {score}"
    return json.dumps(notebook)


def deserved(notebook):
    return float(re.search(r"# deserves (\S+)", notebook.cells[1].source)[1])


def _papers(rng, person):
    """One attempt: the answer, perhaps with a draft and a picture, in any order."""
    files = [
        (pick(rng, [f"{NAME}.ipynb", "hw_1_2.ipynb", "2 - hw.ipynb"]), _notebook(person.score))
    ]
    if rng.random() < 0.3:
        files.append((pick(rng, ["zz.ipynb", f"{NAME}-1.ipynb"]), _notebook(0.01, "half")))
    if rng.random() < 0.3:
        files.append(("plot 2026 1.png", b"\x89PNG\r\n"))
    return [files[at] for at in rng.permutation(len(files))]


def _attempts(rng, person):
    """Times and files, the last being the one that counts."""
    last = datetime(2026, 9, 29) + timedelta(minutes=int(rng.integers(6000)))
    earlier = last - timedelta(minutes=int(rng.integers(1, 6000)))
    before = [(earlier, [("z.ipynb", _notebook(0.02))])] * (rng.random() < 0.4)
    return [*before, (last, _papers(rng, person))]


def _school(rng, in_teams, smallest):
    size = int(rng.integers(2, 9))
    numbers = (smallest + rng.permutation(12)).tolist()  # so few that groups' and others' ids clash
    people = [Person("Uma", "Unique", numbers[0], "uma", str(numbers[1] * 1000))]
    for at in range(1, size):
        first, last = pick(rng, _FIRST), pick(rng, _LAST)
        if rng.random() < 0.2 and at > 1:
            first, last = people[-1].first, people[-1].last
        username = pick(rng, ["s_{}", "u.{}x", "lee{}", "00{}7"]).format(at)
        sis = str(numbers[at + 1] * 1000)
        people.append(Person(first, last, numbers[at], username, sis, excused=rng.random() < 0.15))
    if in_teams:
        names, ids = rng.permutation(_TEAMS).tolist(), rng.permutation(numbers).tolist()
        teams = [Team(names[at], ids[at]) for at in range(3)]
        for person in people:
            person.team = pick(rng, teams)
            person.team.members.append(person)
    scores = (rng.permutation(32) + 1) / 4
    for person, score in zip(people, scores.tolist(), strict=False):
        handed_in = person is people[0] or rng.random() < 0.8
        person.score = _sender(person).score if _sender(person) is not person else None
        if _sender(person) is person and handed_in:
            person.score, person.late = score, rng.random() < 0.2
    return School(people, pick(rng, ["Homework 2", f"HW 2: {NAME}"]), pick(rng, [8, 20, 100]))


def _columns(rng, school, excused, waiting=""):
    """Titles with their maxima and a cell for each person. One is the assignment's."""

    def marks(share, points):
        return {
            person: f"{rng.integers(points + 1):.2f}" if rng.random() < share else ""
            for person in school.people
        }

    own = marks(pick(rng, [0, 0, 0.5]), school.points) | {school.people[0]: waiting}
    own |= {person: excused for person in school.people if person.excused}
    titles = rng.permutation(["Homework 1", "Homework 21", "Final exam", f"Quiz on {NAME}"])
    others = [
        (title, 10, marks(pick(rng, [0, 0.5, 1, 1]), 10)) for title in titles[: rng.integers(4)]
    ]
    place = int(rng.integers(len(others) + 1))
    return [*others[:place], (school.title, school.points, own), *others[place:]], place


def _list_groups(school, header, key):
    members = [person for person in school.people if person.team]
    school.groups = [header, *([p.team.name, key(p)] for p in members)] if members else None


def canvas(rng):
    school = _school(rng, rng.random() < 0.4, 1000)
    is_quiz, file_id = not school.people[0].team and rng.random() < 0.25, 9000
    for person in school.senders():
        name = (person.team.name if person.team else f"{person.last}, {person.first}").lower()
        start = re.sub(r"\W", "", name) + "_LATE" * person.late + f"_{person.number}"
        if is_quiz:
            start = re.sub(r"[^-\w]", "", name.replace(" ", "_"), flags=re.ASCII)
            start += f"{person.number}_question_77"
        for file, content in _papers(rng, person):
            file_id += 1
            school.files[f"{start}_{file_id}_{file}"] = content
    columns, place = _columns(rng, school, "EX")
    titles = [f"{title} ({500 + at})" for at, (title, _, _) in enumerate(columns)]
    totals = ["Assignments Current Score", "Final Score (2026)"]
    school.table = [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", *titles, *totals],
        ["    Points Possible", *[""] * 4, *(f"{c[1]}.00" for c in columns), *["(read only)"] * 2],
    ]
    for p in school.people:
        who = [f"{p.last}, {p.first}", p.number, p.sis, p.username, "A"]
        school.add_row(p, [*who, *(cells[p] for _, _, cells in columns), "", ""])
    school.target = 5 + place
    _list_groups(school, ["group_name", "canvas_user_id"], lambda p: p.number)
    return school


def moodle(rng):
    school = _school(rng, rng.random() < 0.5, 10)
    in_teams, hidden, old = bool(school.people[0].team), rng.random() < 0.2, rng.random() < 0.3
    joint, word = pick(rng, ["/", "_/", "_"]), pick(rng, ["Participant ", "Teilnehmer/in"])
    for person in [p for p in school.people if p.score is not None] if old else school.senders():
        name, number = word.strip() if hidden else f"{person.first} {person.last}", person.number
        if in_teams and old:
            name = f"{person.team.name}-{name}"
        elif in_teams:
            name, number = person.team.name.replace("&", "&amp;"), person.team.number
        start = re.sub(r"[&'/]", "", name.replace("_", " ")) + f"_{number}_assignsubmission_file"
        school.files |= {start + joint + file: content for file, content in _papers(rng, person)}
    header = "Identifier,Full name,Status,Group,Grade,Maximum grade,Grade can be changed"
    if word != "Participant ":
        header = "ID,Vollständiger Name,Status,Gruppe,Bewertung,Bestwertung,Kann geändert werden"
    kept = [at for at in range(7) if not ((at == 1 and hidden) or (at == 3 and not in_teams))]
    school.table = [[header.split(",")[at] for at in kept]]
    columns, place = _columns(rng, school, "3.00")  # Moodle excuses by overriding the mark
    for p in school.people:
        row = [f"{word}{p.number}", f"{p.first} {p.last}", "Submitted", p.team and p.team.name]
        row += [columns[place][2][p], f"{school.points}.00", "No" if p.excused else "Yes"]
        school.add_row(p, [row[at] for at in kept])
    school.target, school.title = kept.index(4), header.split(",")[4]
    return school


def blackboard(rng):
    school = _school(rng, rng.random() < 0.3, 10)
    word, with_receipts = pick(rng, ["attempt", "poging"]), rng.random() < 0.6
    task = pick(rng, [school.title.replace(":", ""), "Set_2_a"])
    for person in school.senders():
        who = person.team.name.replace("_", " ") if person.team else person.username
        for time, files in _attempts(rng, person):
            start = f"{task}_{who}_{word}_{time:%Y-%m-%d-%H-%M-%S}"
            school.files |= {f"{start}_{file}": content for file, content in files}
            if with_receipts:
                name = who if person.team else f"{person.first} {person.last} ({who})"
                school.files[f"{start}.txt"] = f"Name: {name}\nAssignment: {task}\n"
    columns, place = _columns(rng, school, "Exempt", "Needs Grading")
    titles = [f"{c[0]} [Total Pts: {c[1]} Score] |{300 + at}" for at, c in enumerate(columns)]
    totals = [
        "Weighted Total [Total Pts: up to 0 Percentage] |1",
        "Labs [Total Pts: up to 9 Score] |2",
    ]
    school.table = [["Last Name", "First Name", "Username", "Student ID", *totals, *titles]]
    for p in school.people:
        cells = (cells[p] for _, _, cells in columns)
        school.add_row(p, [p.last, p.first, p.username, p.sis, "", "", *cells])
    school.target = 6 + place
    _list_groups(school, ["Group", "Username"], lambda p: p.username)
    return school


def brightspace(rng):
    school = _school(rng, rng.random() < 0.3, 4000)
    form = pick(rng, ["{first} {last}", "{username} {first} {last}", "{sis} {last}"])
    form = pick(rng, [form, form, "{sis} - {first} {last}", "{last}, {first}"])
    dates = [("en", "MMM d, y hmm a"), ("nl", "d MMMM y HHmm"), ("fr", "d MMM y HH 'h' mm")]
    (language, pattern), joint = pick(rng, dates), pick(rng, ["/", " - "])
    for person in school.senders():
        who, number = form.format(**vars(person)), person.number
        if person.team:
            who, number = f"{person.team.name} - {person.first} {person.last}", person.team.number
        for time, files in _attempts(rng, person):
            start = f"{number}-77 - {who} - {format_datetime(time, pattern, locale=language)}"
            school.files |= {start + joint + file: content for file, content in files}
    school.files["index.html"] = "<html>"
    columns, place = _columns(rng, school, "Exempt")
    titles = [f"{c[0]} Points Grade <Numeric MaxPoints:{c[1]} Weight:5>" for c in columns]
    totals = ["Calculated Final Grade Numerator", "End-of-Line Indicator"]
    school.table = [["OrgDefinedId", "Username", "Last Name", "First Name", *titles, *totals]]
    for p in school.people:
        cells = (cells[p] for _, _, cells in columns)
        school.add_row(p, [f"#{p.sis}", f"#{p.username}", p.last, p.first, *cells, "", "#"])
    school.target = 4 + place
    _list_groups(school, ["Group", "OrgDefinedId"], lambda p: p.sis)
    return school


def as_csv(rows, delimiter=",", encoding="utf-8-sig"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(encoding)
