"""The parameters that worlds from an earlier release lack, with the defaults that they had."""

LATER_PARAMETERS: dict[str, dict[str, float | str | None]] = {
    "lifecycle": {
        "shock": 0,
        "growth": 0,
        "exposure_noise": 0,
        "mix_shift": 0,
        "case_noise": None,
        "case_bias": 0,
        "case_drift": 0,
        "late": "last-lag",
    }
}
