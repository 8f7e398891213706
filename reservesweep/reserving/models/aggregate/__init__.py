"""Models of triangles with exposures, claim counts or case reserves."""

BUILT_IN = {
    "additive": "additive:ADDITIVE",
    "cape-cod": "expected_ratio:CAPE_COD",
    "bf": "expected_ratio:BORNHUETTER_FERGUSON",
    "ppci": "additive:PPCI",
    "ppcf": "finalised:PPCF",
    "incurred": "incurred:INCURRED",
}
