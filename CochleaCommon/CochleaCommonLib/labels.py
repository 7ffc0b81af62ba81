"""Field names as people read them, in panels and reports."""

import re

_UNIT_ENDING = re.compile(r"(_(mm2?|deg|mN|mpa|s|ms|g|hz|per|percent))+$")


def label_of(field_name: str) -> str:
    """Without the unit: "Force limit" for `force_limit_mN`."""
    return _UNIT_ENDING.sub("", field_name).replace("_", " ").capitalize().replace("Rcm", "RCM")
