"""Label Studio's nested JSON export: tasks, each with annotations, each with the answers to some questions."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class _Annotation(NamedTuple):
    context: dict[str, Any]  # the annotation's times, and the task's data
    answers: dict[str, list[Any]]
    names: dict[str, Any]  # the annotator and the task's id, under each name that they go by


def is_task(item: Any) -> bool:
    """Whether a decoded JSON record is a Label Studio task."""
    return isinstance(item, dict) and {"id", "data"} <= item.keys() and isinstance(item.get("annotations"), list)


def rows_of(task: Any) -> list[dict[str, Any]]:
    """A flat row of claims for each annotation that was not skipped.

    `source` is the annotator and `object` the task's id, which also go by the names that the flat exports use.
    `value` holds all the answers. Each question, and each field of the task's data, is a column as well.
    """
    return [
        {**context, "value": [item for items in answers.values() for item in items], **answers, **names}
        for context, answers, names in _annotations(task)
    ]


def records_of(task: Any, most_answers: Mapping[str, int]) -> list[dict[str, Any]]:
    """The same rows without `value`, given each question's greatest number of answers.

    A question that never has several holds its one answer, and not a list. One that was not answered is null.
    """

    def cell(question: str, items: list[Any]) -> Any:
        return items[0] if len(items) == 1 and most_answers.get(question) == 1 else items or None

    return [
        context | {name: cell(name, answers.get(name, [])) for name in (*most_answers, *answers)} | names
        for context, answers, names in _annotations(task)
    ]


def answer_counts(task: Any) -> list[tuple[str, int]]:
    """The name of each question that each annotation answers, and how many answers it gives."""
    return [(name, len(items)) for _, answers, _ in _annotations(task) for name, items in answers.items()]


def _annotations(task: Any) -> list[_Annotation]:
    try:
        return [_annotation(task, one) for one in task["annotations"] if not one.get("was_cancelled")]
    except (KeyError, TypeError, AttributeError):
        raise ValueError("not a Label Studio task, as the file's first record is") from None


def _annotation(task: dict[str, Any], annotation: dict[str, Any]) -> _Annotation:
    annotator = annotation.get("completed_by")
    if isinstance(annotator, dict):
        annotator = annotator.get("email") or annotator.get("id")
    names = dict.fromkeys(("source", "annotator", "completed_by"), annotator)
    times: dict[str, Any] = {name: annotation[name] for name in ("created_at", "updated_at") if name in annotation}
    return _Annotation(
        {**times, **task["data"]}, _answers(annotation), names | dict.fromkeys(("object", "id"), task["id"])
    )


def _answers(annotation: dict[str, Any]) -> dict[str, list[Any]]:
    answers: dict[str, list[Any]] = {}
    for result in annotation.get("result") or []:
        if result.get("type") != "relation":
            value, kind = result["value"], result.get("type", "choices")
            answer = value.get("text" if kind == "textarea" else kind, value.get("labels", value))
            items = answer if isinstance(answer, list) else [answer]
            paths = [" > ".join(item) if isinstance(item, list) else item for item in items]  # of a taxonomy
            answers.setdefault(result.get("from_name", "value"), []).extend(paths)
    return answers
