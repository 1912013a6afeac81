"""A silent, single-threaded HiGHS model that maximises."""

from typing import Any

import highspy


def new_model(**options: Any) -> Any:
    model = highspy.Highs()
    for name, value in {"output_flag": False, "parallel": "off", **options}.items():
        model.setOptionValue(name, value)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return model


def is_optimal(model: Any) -> bool:
    return bool(model.getModelStatus() == highspy.HighsModelStatus.kOptimal)
