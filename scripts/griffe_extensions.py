"""Extensions to Griffe, which reads the source for the API reference. mkdocs.yml loads them."""

import re
from typing import Any

import griffe


class SettingsAsAttributes(griffe.Extension):
    """Documents each `setting(default, rule, about)` field by its default and its help, as it has no docstring."""

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        call = attr.value
        if not (isinstance(call, griffe.ExprCall) and call.canonical_path == "smartmtd_spark.base.settings.setting"):
            return
        declared = griffe.dynamic_import(attr.parent.path).__dataclass_fields__[attr.name]
        rule, about = declared.metadata["rule"], declared.metadata["about"]
        attr.value = repr(declared.default)
        attr.docstring = griffe.Docstring(f"{about[0].upper()}{about[1:]}. It must be {rule.wording}.", parent=attr)


class FencedExamples(griffe.Extension):
    """Marks each doctest as code. Markdown would otherwise read its prompts as a nested quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value, flags=re.M)
