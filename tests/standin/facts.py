"""Which members Slicer's and CTK's widgets offer to Python in both Slicer 5.10 and 5.12.

widget_facts.json is `excerpt` of a listing made from their C++ headers. Regenerate it with
``python tests/standin/facts.py widget-api.json``; never add to it by hand.
"""

import json
import sys
from pathlib import Path

PATH = Path(__file__).with_name("widget_facts.json")
CLASSES = (
    "ctkCollapsibleButton",
    "ctkPathLineEdit",
    "ctkSliderWidget",
    "qMRMLCheckableNodeComboBox",
    "qMRMLNodeComboBox",
    "qMRMLTableView",
    "qMRMLWidget",
)


def excerpt(listing):
    def members(name, *kinds):
        lineage = [name, *listing["classes"][name]["inherits"]]
        return [
            member
            for ancestor in lineage
            for kind in kinds
            for member in listing["classes"].get(ancestor, {}).get(kind, [])
            if member["in_5_10_0"] and member["in_5_12_3"] and not member.get("hidden_by_property")
        ]

    return {
        name: {
            "base": listing["classes"][name]["inherits"][-1],
            "header": listing["classes"][name]["ui_customwidget"]["header"],
            "properties": {m["name"]: m["writable"] for m in members(name, "properties")},
            "signals": sorted({m["signature"] for m in members(name, "signals")}),
            "methods": sorted({m["name"] for m in members(name, "slots", "invokables")}),
        }
        for name in CLASSES
    }


if __name__ == "__main__":
    facts = excerpt(json.loads(Path(sys.argv[1]).read_text()))
    PATH.write_text(json.dumps(facts, indent=1) + "\n")
else:
    FACTS = json.loads(PATH.read_text())
