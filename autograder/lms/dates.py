"""Read the date in a file's name, in whichever language the instructor's LMS wrote it."""

import functools
import re
from collections import defaultdict
from datetime import UTC, datetime

from autograder.lms.text import fold, words

_LANGUAGES = "ar ca cs cy da de en es fi fr hu id it ja ko nb nl pl pt ro ru sv tr zh"
_HALVES = {"am": 0, "pm": 12}
_FILLERS = "a as at de del den h kl klo las om u uhr um uur г 年 月 日 년 월 일"


def read_time(text: str) -> float | None:
    """Seconds on some one clock, or None if the text could be read in more than one way.

    The time comes last, and often without its colon: "2 oktober 2026 1015", "Oct 2, 2026 926 PM".
    """
    months, halves = _vocabulary()
    said = words(text)
    numbers = [word for word in said if word.isdecimal()]
    named = set().union(*(months.get(word, ()) for word in said))
    count = 2 if named else 3
    date, clock = numbers[:count], numbers[count:]
    years = [each for each in date if len(each) == 4]
    if len(named) > 1 or len(date) < count or len(years) != 1:
        return None
    rest = [int(each) for each in date if len(each) != 4]
    if named:
        month, day = min(named), rest[0]
    elif date[0] == years[0]:
        month, day = rest
    elif max(rest) > 12 or rest[0] == rest[1]:
        month, day = sorted(rest)
    else:
        return None
    digits = "".join([*clock[:1], *(each.zfill(2) for each in clock[1:])])
    if not 3 <= len(digits) <= 6:
        return None
    digits = digits.zfill(len(digits) + len(digits) % 2)
    hour, minute, second = (int(digits[at : at + 2] or 0) for at in (0, 2, 4))
    # Any other word tells morning from afternoon, or else may.
    other = "".join(word for word in said if not (word.isdecimal() or word in months))
    if half := [start for word, start in halves.items() if other.endswith(word)]:
        hour = hour % 12 + half[0]
    elif hour <= 12 and not re.fullmatch(f"({'|'.join(words(_FILLERS))})*", other):
        return None
    try:
        return datetime(int(years[0]), month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None


@functools.cache
def _vocabulary() -> tuple[dict[str, set[int]], dict[str, int]]:
    """The months that each word may name, and the hour at which AM and PM begin."""
    from babel import Locale

    months: dict[str, set[int]] = defaultdict(set)
    halves: dict[str, int] = {}
    for locale in map(Locale, _LANGUAGES.split()):
        for widths in locale.months.values():
            for number, name in (*widths["wide"].items(), *widths["abbreviated"].items()):
                if not any(map(str.isdigit, name)):
                    months[max(words(name), key=len)].add(number)
        for widths in locale.day_periods.values():
            periods = widths["abbreviated"]
            halves |= {fold(periods.get(half, half)): hour for half, hour in _HALVES.items()}
    halves.pop("de", None)  # Hungarian's AM is the "of" of Spanish and Portuguese dates
    months["sept"].add(9)
    return months, halves
