"""Build hook: an editable install reads flows/, migrations/ and sql/ from the checkout."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class EditableWithoutCopies(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            # An empty table would mean "same as the wheel", so name one harmless file.
            build_data["force_include_editable"] = {"README.md": "mortality_warehouse_editable.md"}
