"""Build the site, and release and prove the assignments.

Executes the chapters into _build/html, releases the assignments into the term folder, and proves
that each solution earns full marks and each blank notebook none. Unchanged work is not done
again; remove _build to start afresh. Any warning fails the build.
"""

import argparse
import sys

from mccourse._paths import course_root
from mccourse.commands._term import add_book_url_option, add_term_option, book_url, report_outdated


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument(
        "--chapter",
        metavar="NAME",
        help="build one page (a number, a name, or mclib for the reference) into _build/chapters",
    )
    add_term_option(parser)
    add_book_url_option(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="the term's seed, as for release")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="notebooks to execute at once (default: every core)"
    )


def run(args: argparse.Namespace) -> int:
    """Build, and return 1 if anything failed or warned."""
    if args.jobs is not None and args.jobs < 1:
        raise ValueError(f"--jobs must be at least 1, not {args.jobs}")
    root = course_root()
    if args.chapter is not None:
        from mccourse.site.preview import preview

        page, faults = preview(root, args.chapter)
        print(f"Page: {page}", flush=True)
        return _report(faults)

    from mccourse.site.course import build_course
    from mclib._core.running import cores

    term = args.term.resolve()
    if term.is_relative_to(root / "book") or term.is_relative_to(root / "_build"):
        raise ValueError(f"the term folder holds the solutions, so it cannot be in {term.parent}")
    address = book_url(args.book_url, root)
    if faults := build_course(root, term, seed=args.seed, jobs=args.jobs or cores(), site=address):
        return _report(faults)
    print(f"\nSite:        {root / '_build' / 'html'}  (read it with `mccourse serve`)")
    if (term / "release").is_dir():
        print(f"Assignments: {term / 'release'}\nSolutions:   {term / 'solutions'}")
        report_outdated(term)
    return 0


def _report(faults: list[str]) -> int:
    if not faults:
        return 0
    count = f"{len(faults)} problems" if len(faults) > 1 else "1 problem"
    print(*faults, f"mccourse: error: the build failed with {count}", sep="\n", file=sys.stderr)
    return 1
