"""What is run, and what the paper printed."""

MIXED_MODELS = ["G", "G-cond"]
MODELS = ["mack", "A", "B", "C", "D", "E", "F", *MIXED_MODELS]

MIXED_THETAS = [10, 25, 50, 100, 250]
# The paper names no sizes for the other models. These fill the gaps evenly on a log scale.
THETAS = sorted([*MIXED_THETAS, 15, 35, 70, 125, 175])
GLM_TABLE_THETA = 100
MIXED_THETA = 10  # the one size that the paper shows

# The mean reserve, and √MSEP where the paper gives it as a number.
PUBLISHED_GLMS = {
    "mack": (28_655_773, 1_417_267),
    "A": (28_655_773, 11_622),
    "C": (28_655_773, 11_622),
    "B": (28_655_773, 1_708_196),
    "D": (28_655_773, None),
    "E": (28_657_364, None),
    "F": (20_514_566, None),
}
# The mean reserve and √Var(reserve).
PUBLISHED_MIXED = {
    "B": (28_656_423, 1_708_216),
    "G": (27_930_624, 3_297_401),
    "G-cond": (25_972_947, 2_280_902),
}
# Against B, in payments. The paper has only words for the others.
PUBLISHED_CROSSOVER = 3_400
CROSSOVER_WORDS = {"D": "close to 3,400", "E": "very close to D", "F": "lower"}
