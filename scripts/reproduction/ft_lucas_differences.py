"""Where the Lucas tree departs from Farmer and Toda, and why. Gaps are in digits."""

from reproduction.verdicts import MORE_ACCURATE, Explanation

_FLOOR = (
    "The paper floors prior probabilities at 1e-8, which fattens the tails of a row. With that "
    "floor the printed mean errors come out to 0.002. dsolve works in logs and needs none."
)
_PRECISION = (
    "The printed errors level off where the paper's optimiser or linear algebra stops. dsolve "
    "solves each row and the prices to rounding error."
)
_UNSTABLE = (
    "A polynomial through 21 quantiles magnifies the paper's solver error, most of all near the "
    "ends. dsolve solves each row to rounding error."
)
_NODES = (
    "The paper does not say how it scales its Gauss-Hermite nodes. At rho=0.95 its mean errors "
    "are those of the innovation's sd, with a floor of 1e-8 on the prior. dsolve uses Floden's "
    "scale, which is up to 0.5 digits worse at moderate rho and up to 2.2 better at 0.95."
)
TABLE_11_DIFFERENCES = (
    Explanation(r".* rho=0\.(8|9|95) FTT-ES", "gap", (-0.45, -0.02), _FLOOR, MORE_ACCURATE),
    Explanation(r".* N=(9|15) rho=0\.95? FTT-Quant", "gap", (-0.07, -0.01), _FLOOR, MORE_ACCURATE),
    Explanation(r"mean N=21 \S+ FTT-Quant", "gap", (-1, -0.3), _UNSTABLE, MORE_ACCURATE),
    Explanation(r"max N=21 \S+ FTT-Quant", "gap", (-3.7, -1.8), _UNSTABLE, MORE_ACCURATE),
    Explanation(
        r".* (N=15 rho=0\.49|N=21 rho=0\.(49|6)) T-H",
        "value",
        (-16, -11.7),
        _PRECISION,
        MORE_ACCURATE,
    ),
    Explanation(
        r".* (N=(15|21) rho=0\.(49|6|7)|N=21 rho=0\.8) FTT-Quad",
        "gap",
        (-6.7, -1.1),
        _PRECISION,
        MORE_ACCURATE,
    ),
    Explanation(r".* rho=0\.95 FTT-Quad", "gap", (-2.3, -0.7), _NODES, MORE_ACCURATE),
    Explanation(
        r".* (N=9 rho=0\.49|N=(15|21) rho=0\.9) FTT-Quad", "gap", (-0.7, 0), _NODES, MORE_ACCURATE
    ),
    Explanation(r".* (N=9 rho=0\.[6-9]|N=15 rho=0\.8) FTT-Quad", "gap", (0, 0.5), _NODES),
)
_OTHER_MODEL = (
    "The printed parameters do not give this table: accurate solutions have smaller mean errors "
    "in every column, even those that involve no optimiser. Rounding of the covariances is too "
    "small to be the cause, which is not known. The main rankings of Figure 2 hold."
)
TABLE_12_DIFFERENCES = (
    Explanation(r".* FTT-ES", "gap", (-1, -0.55), _OTHER_MODEL),
    Explanation(r"(mean N=13|.* N=[59]) FTT-Quant", "gap", (-1.5, -0.65), _OTHER_MODEL),
    Explanation(r".* MM0?", "gap", (-1.45, -0.6), _OTHER_MODEL),
    Explanation(r".* N=5 FTT-Quad", "gap", (-2.6, -1.7), _OTHER_MODEL),
    Explanation(r"(.* N=5|mean N=9) T-H", "gap", (-2, -1.1), _OTHER_MODEL),
    Explanation(r"max N=9 T-H", "gap", (0.8, 0.95), _OTHER_MODEL),
    Explanation(r"max N=13 FTT-Quant", "value", (-3.9, -3.7), _PRECISION, MORE_ACCURATE),
    Explanation(r"max N=13 T-H", "value", (-8.8, -8.6), _PRECISION, MORE_ACCURATE),
    Explanation(r"max N=(9|13) FTT-Quad", "value", (-16, -11), _PRECISION, MORE_ACCURATE),
    Explanation(
        r"mean (N=(9|13) FTT-Quad|N=13 T-H)", "value", (-16, -13.5), _PRECISION, MORE_ACCURATE
    ),
)
REVERSED_RANKS = (
    Explanation(
        r"N=(9|13|15|21): T-H beats FTT-Quad",
        "value",
        (0, 0),
        "The paper's FTT-Quad stops near 1e-10, at its optimiser's tolerance. Solved to rounding "
        "error it reaches 1e-15, and T-H catches up only when it gets there too.",
    ),
)
