"""A Griffe extension that has a docstring's `Example:` section drawn as code, as `Examples:` is."""

import re

import griffe


class SingleExample(griffe.Extension):
    """Google's style allows both headings, but Griffe reads doctests only under the plural."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Rename the section of each object as it is read."""
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
