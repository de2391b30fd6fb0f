"""Write each assignment's student notebook and executed solution for a term."""

import argparse

from mccourse._paths import course_root
from mccourse.commands._term import add_book_url_option, add_term_option, book_url, report_outdated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assignment", nargs="*", help="the assignments to release (default: all)")
    parser.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="draws the data and the hidden inputs; keep it secret (default: the term's own, "
        "or a random one for a new term)",
    )
    add_term_option(parser)
    add_book_url_option(parser)


def run(args: argparse.Namespace) -> int:
    from autograder.release import release

    root = course_root()
    term = release(
        root / "assignments",
        args.term,
        seed=args.seed,
        names=args.assignment or None,
        book_url=book_url(args.book_url, root),
    )
    print(f"Released {', '.join(args.assignment or term.names)}.")
    print(f"For students: {term.root / 'release'} (hand out each folder whole)")
    print(f"Solutions:    {term.root / 'solutions'}")
    print(f"Secret seed:  {term.root / 'term.json'}")
    report_outdated(term.root)
    return 0
