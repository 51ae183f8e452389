"""Label Studio's nested JSON export: tasks, each with annotations, each with the answers to some questions."""

from typing import Any


def is_task(item: Any) -> bool:
    """Whether a decoded JSON record is a Label Studio task."""
    return isinstance(item, dict) and {"id", "data"} <= item.keys() and isinstance(item.get("annotations"), list)


def rows_of(task: Any) -> list[dict[str, Any]]:
    """A flat record for each annotation that was not skipped.

    `source` is the annotator and `object` the task's id, which also go by the names that the flat exports use.
    `value` holds all the answers. Each question, and each field of the task's data, is a column as well.
    """
    try:
        return [_row(task, annotation) for annotation in task["annotations"] if not annotation.get("was_cancelled")]
    except (KeyError, TypeError, AttributeError):
        raise ValueError("not a Label Studio task, as the file's first record is") from None


def questions_of(task: dict[str, Any]) -> set[str]:
    """The names of the questions that a task has answers to. Call `rows_of` first, which checks the task."""
    kept = (annotation for annotation in task["annotations"] if not annotation.get("was_cancelled"))
    return {name for annotation in kept for name in _answers(annotation)}


def _row(task: dict[str, Any], annotation: dict[str, Any]) -> dict[str, Any]:
    annotator, answers = annotation.get("completed_by"), _answers(annotation)
    if isinstance(annotator, dict):
        annotator = annotator.get("email") or annotator.get("id")
    names = dict.fromkeys(("source", "annotator", "completed_by"), annotator) | dict.fromkeys(
        ("object", "id"), task["id"]
    )
    return {**task["data"], "value": [item for items in answers.values() for item in items], **answers, **names}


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
