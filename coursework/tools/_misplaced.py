"""Find answers that stand where no test can see them. They earn nothing, so we say why."""

import re

from ._assignments import Assignment, Task, cell_key
from ._autograde import UNANSWERED, Result
from ._matching import Match, match_cells
from ._notebooks import Cell

_STUB = "raise NotImplementedError"


def misplaced_answers(cells: list[Cell], assignment: Assignment, result: Result) -> list[str]:
    """A note for each function that lost marks because its answer was never run."""
    matches = match_cells(cells, assignment)
    return [
        f"{task.label} lost marks because {fault}."
        for task in assignment.tasks
        for function in task.functions
        if (fault := _fault(function, task, matches, assignment, result))
    ]


def _fault(
    function: str, task: Task, matches: list[Match], assignment: Assignment, result: Result
) -> str:
    failed = [check.id for check in task.checks if check.id in result.failures]
    if not failed:
        return ""
    numbers = {match.key: number for number, match in enumerate(matches, start=1)}
    test_number = numbers.get(failed[0], len(matches) + 1)  # a missing test is run at the end
    released = next(cell for cell in assignment.student_copy.cells if cell_key(cell) == task.id)
    stubs = _definitions(function, released.source)

    fault = ""
    tested = False  # whether the definition that the test saw is the student's own
    for number, match in enumerate(matches, start=1):
        answer = f"the function {function} in cell {number}"
        for definition in _definitions(function, match.cell.source):
            if unseen := _why_unseen(match, number > test_number, assignment):
                if match.edited and not tested and definition not in stubs:
                    fault = f"{answer} {unseen}"
            elif definition not in stubs:
                tested = True
                stopped = _STUB in definition and result.failures[failed[0]] == UNANSWERED
                fault = f"{answer} still has the line {_STUB}()" if stopped else ""
            elif tested:
                tested = False
                fault = f"{answer} is still blank, and replaces the answer above it"
    return fault


def _why_unseen(match: Match, below_test: bool, assignment: Assignment) -> str:
    if match.cell.kind != "code":
        return f"is in a {match.cell.kind.capitalize()} cell, and only code cells are run"
    if any(match.key == check.id for check in assignment.checks):
        return "is inside a test cell, which grading replaces by the original"
    return "comes after its test, and a notebook is run from the top" if below_test else ""


def _definitions(function: str, source: str) -> list[str]:
    """The text of each definition, up to the next line with no indent. It need not be Python."""
    found = re.findall(rf"(?ms)^[ \t]*def {function}\b.*?(?=^[^\s)#]|\Z)", source)
    return [" ".join(definition.split()) for definition in found]
