"""Questions about a log that could be read in two ways, and how they come to be asked all at once.

A reader that meets such a choice raises `QuestionError`, with the flags of the likeliest answer. `ask_all` then tries
again with those flags, to find the next question. So the flags that it ends with are known to work together.
"""

import shlex
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from perishable_env.support.errors import InputError

if TYPE_CHECKING:
    from perishable_shop.logs.options import Columns, Reading

T = TypeVar("T")

FlagValue = tuple[str, str]
"""A flag of the command and its value, such as ("--gaps", "zero")."""
_FIELDS = {"control": "controls", "value_sheet": "sheet", "offer_sheet": "sheet", "sales_sheet": "sheet"}
"""The flags whose field has another name."""


class Question(NamedTuple):
    """One choice that the log leaves open.

    Attributes:
        text: The readings, and the flag that chooses each.
        answer: The flags of the likeliest reading.
    """

    text: str
    answer: tuple[FlagValue, ...]


class QuestionError(InputError):
    """A log could be read in several ways, and the user must choose.

    Args:
        text: The readings, and the flag that chooses each.
        *answer: The flags of the likeliest reading, each with its value.

    Attributes:
        questions: Every question, in the order in which they came up.
        problem: What is still wrong under the likeliest answers, if anything.
        command: The words of the command that led here, if there was one.
    """

    def __init__(self, text: str, *answer: FlagValue) -> None:
        super().__init__(text)
        self.questions = [Question(text, answer)]
        self.problem: str | None = None
        self.command: list[str] = []

    @classmethod
    def of(cls, questions: Sequence[Question], problem: str | None = None) -> "QuestionError":
        """Make one error of several questions.

        Args:
            questions: At least one.
            problem: What is still wrong under their likeliest answers.

        Returns:
            The error.
        """
        error = cls(questions[0].text)
        error.questions = list(questions)
        error.problem = problem
        return error

    @property
    def flags(self) -> list[str]:
        """The likeliest answers, as the words to add to the command."""
        pairs = dict.fromkeys(pair for question in self.questions for pair in question.answer)
        return [word for pair in pairs for word in pair]

    def ending_with(self, command: Sequence[str]) -> "QuestionError":
        """Make the message end with a whole command that can be pasted.

        Args:
            command: The words of the command that the user ran.

        Returns:
            The same questions, with that command and the likeliest answers as their last line.
        """
        error = self.of(self.questions, self.problem)
        error.command = list(command)
        return error

    @property
    def lines(self) -> list[str]:
        """The message, line by line."""
        lines = [question.text for question in self.questions]
        if len(lines) > 1:
            lines = [f"there are {len(lines)} questions.", *(f"{n}. {line}" for n, line in enumerate(lines, 1))]
        if self.problem:
            lines.append(f"After that, there is this to mend: {self.problem}")
        answers = "answers" if len(self.questions) > 1 else "answer"
        lines.append(f"Check the likeliest {answers}, and then {'run' if self.command else 'add'}:")
        return [*lines, shlex.join([*self.command, *self.flags])]

    def __str__(self) -> str:
        return "\n".join(self.lines)


def agreeing(questions: Sequence[Question]) -> list[Question]:
    """Choose among several products' questions, so that one command can answer those that are left.

    Args:
        questions: Any number, with repeats.

    Returns:
        One question for each flag, that with its most common answer, and one for each column that a flag which
        repeats could name. The most common first.
    """
    examples = {question.answer: question for question in reversed(questions)}
    chosen: dict[tuple[str, ...], Question] = {}
    for answer, _ in Counter(question.answer for question in questions).most_common():
        flag, value = answer[0]
        chosen.setdefault((flag, value) if flag in ("--control", "--by") else (flag,), examples[answer])
    return list(chosen.values())


def ask_all(run: Callable[["Columns", "Reading"], T], columns: "Columns", reading: "Reading") -> T:
    """Run a job that reads logs, and gather all of its questions into one error.

    Args:
        run: The job. It is called again after each question, so it must keep nothing from call to call.
        columns: The columns that the user named.
        reading: What the user said about the logs.

    Returns:
        The job's result, if it had no question.

    Raises:
        QuestionError: If it had any. No result is ever given under an answer that the user did not choose.
    """
    asked: list[Question] = []
    while True:
        try:
            result = run(columns, reading)
        except QuestionError as error:
            known = {question.answer for question in asked}
            if not (new := [question for question in error.questions if question.answer not in known]):
                raise QuestionError.of(asked) from None
            asked += new
            for flag, value in (pair for question in new for pair in question.answer):
                columns, reading = _with_answer(columns, reading, flag, value)
        except InputError as error:
            if not asked:
                raise
            raise QuestionError.of(asked, str(error)) from None
        else:
            if asked:
                raise QuestionError.of(asked)
            return result


def _with_answer(columns: "Columns", reading: "Reading", flag: str, value: str) -> tuple["Columns", "Reading"]:
    name = flag.removeprefix("--").removesuffix("-column").replace("-", "_")
    name = _FIELDS.get(name, name)
    is_column = flag.endswith("-column") or flag == "--control"
    if not hasattr(columns if is_column else reading, name):  # It is about the market, so the question will recur.
        return columns, reading
    earlier = getattr(columns if is_column else reading, name)
    given: Any = (*earlier, value) if isinstance(earlier, tuple) else value
    if is_column:
        return replace(columns, **{name: given}), reading
    return columns, replace(reading, **{name: given})
