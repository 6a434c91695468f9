"""Where the studies of chains depart from Farmer and Toda, and why."""

from reproduction.verdicts import MORE_ACCURATE, Explanation

_FLOOR = Explanation(
    r"N=\d+ rho=0\.9999? var FTT",
    "ratio",
    (1.0, 2.1),
    "The paper's chain mixes faster in the variance, because its prior probabilities are floored "
    "at 1e-8, which adds rare long jumps. With that floor the sd at rho=0.999 is 20, and without "
    "it 24 to 29. dsolve uses no floor.",
)
_UNMATCHED = (
    "The paper's Tauchen grid misses the variance that it aims at, by 14%. A width of 1.76 sds "
    "gives both printed biases. The width that matches the variance is 1.95."
)
AR1_DIFFERENCES = {
    "rmse": [
        _FLOOR,
        Explanation(r"N=21 rho=0\.999 1-rho Tauchen", "value", (790, 870), _UNMATCHED),
        Explanation(r"N=21 rho=0\.999 var Tauchen", "value", (16, 41), _UNMATCHED),
    ],
    "bias": [
        Explanation(r"N=21 rho=0\.999 1-rho Tauchen", "value", (790, 870), _UNMATCHED),
        Explanation(r"N=21 rho=0\.999 var Tauchen", "value", (-17, 17), _UNMATCHED),
    ],
    "sd": [
        _FLOOR,
        Explanation(r"N=21 rho=0\.999 1-rho Tauchen", "value", (30, 75), _UNMATCHED),
        Explanation(r"N=21 rho=0\.999 var Tauchen", "value", (16, 41), _UNMATCHED),
    ],
}
_NOT_PRINTED = (
    "The paper prints nothing where Tauchen's method fails. dsolve finds the width that matches "
    "the variance, but that chain seldom moves, and its estimates are of no use."
)
BARELY_MOVING = [
    Explanation(r"N=9 rho=0\.999 var Tauchen", "value", (1e3, 1e7), _NOT_PRINTED),
    Explanation(r"N=15 rho=0\.999 1-rho Tauchen", "value", (400, 11_000), _NOT_PRINTED),
    Explanation(r"N=15 rho=0\.999 var Tauchen", "value", (-40, 110), _NOT_PRINTED),
]
_CALM = (
    "The paper's Rouwenhorst chain for the log variance is too narrow: it takes the innovation's "
    "sd, 0.06, for the unconditional one, 0.138. Doing so gives the printed biases to 0.003."
)
_FALLBACK = (
    "On this coarse grid 14 of 81 rows cannot match the variance. dsolve still matches every "
    "row's mean, so lambda is exact. The printed bias in lambda shows that the paper does not."
)
_SMALL = (
    "A gap of 5 standard errors that shows only at full size. A floor on the prior does not "
    "explain it, and its cause is not known."
)
VOLATILITY_DIFFERENCES = {
    "rmse": [
        Explanation(r".* sd TR", "gap", (0, 0.006), _CALM),
        Explanation(r".* kurtosis TR", "gap", (-0.011, 0), _CALM),
        Explanation(r"N=21 lambda=0(\.5)? sd TR", "gap", (-0.001, 0), _CALM),
        Explanation(r"N=9 lambda=0\.99 sd TR", "gap", (0, 0.025), _CALM),
        Explanation(r"N=15 lambda=0\.99 kurtosis TR", "gap", (0, 0.008), _CALM),
        Explanation(r"N=21 lambda=0\.99 kurtosis FTT", "gap", (-0.008, 0), _SMALL),
        Explanation(r"N=9 lambda=0\.99 lambda FTT", "value", (0, 0.0006), _FALLBACK, MORE_ACCURATE),
        Explanation(r"N=9 lambda=0\.99 sd FTT", "value", (0.016, 0.025), _FALLBACK, MORE_ACCURATE),
        Explanation(
            r"N=9 lambda=0\.99 kurtosis FTT", "value", (0.08, 0.095), _FALLBACK, MORE_ACCURATE
        ),
    ],
    "bias": [
        Explanation(r".* sd TR", "gap", (0, 0.006), _CALM),
        Explanation(r".* kurtosis TR", "gap", (0, 0.011), _CALM),
        Explanation(r"N=9 lambda=0\.99 sd TR", "gap", (0, 0.025), _CALM),
        Explanation(r"N=15 lambda=0\.99 kurtosis TR", "gap", (-0.008, 0), _CALM),
        Explanation(r"N=21 lambda=0\.99 kurtosis FTT", "gap", (0, 0.01), _SMALL),
        Explanation(
            r"N=9 lambda=0\.99 lambda FTT", "value", (-0.0002, 0.0002), _FALLBACK, MORE_ACCURATE
        ),
        Explanation(r"N=9 lambda=0\.99 sd FTT", "value", (-0.007, 0.007), _FALLBACK, MORE_ACCURATE),
        Explanation(
            r"N=9 lambda=0\.99 kurtosis FTT", "value", (-0.092, -0.077), _FALLBACK, MORE_ACCURATE
        ),
    ],
    "sd": [Explanation(r"N=9 lambda=0\.99 kurtosis FTT", "gap", (0, 0.006), _FALLBACK)],
}
