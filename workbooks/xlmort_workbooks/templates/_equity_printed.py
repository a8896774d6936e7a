"""Figures printed in Li (2007), chapter 5."""

HOUSES = {60: 176_500, 70: 111_000, 80: 81_000, 90: 60_000}  # Table 5.2

ASSUMPTIONS = {
    "Rollup": ("Roll-up rate", 0.075),
    "Interest": ("Risk-free rate", 0.0475),
    "RentalYield": ("Rental yield", 0.02),
    "Delay": ("Years from exit to sale", 0.5),
    "Advance": ("Cash advanced", 30_000),
    "Volatility": ("Volatility (calibrated, not printed)", 0.103),
}

TABLE_5_1 = {
    "c": 0.02278,
    "phi1": 0.66736,
    "theta1": 0.82166,
    "theta2": 0.79242,
    "theta3": 0.68304,
    "k": -1.2018,
    "alpha": 0.84939,
    "beta": 0.36924,
    "gamma": 0.17941,
}

# In per cent, by sex and basis: the EGARCH row and the GBM row.
COSTS = {  # Tables 5.3 to 5.6
    ("Male", "period"): ((13.27, 7.98, 3.02, 1.25), (9.83, 6.13, 2.51, 1.17)),
    ("Male", "cohort"): ((19.09, 10.22, 3.63, 1.43), (13.54, 7.57, 2.96, 1.28)),
    ("Female", "period"): ((23.97, 14.75, 5.71, 2.27), (17.03, 10.73, 4.44, 1.87)),
    ("Female", "cohort"): ((33.72, 19.27, 7.02, 2.58), (23.92, 13.94, 5.37, 2.09)),
}
YIELDS = {  # Tables 5.7 to 5.10
    ("Male", "period"): ((0.33, 0.37, 0.28, 0.25), (0.24, 0.28, 0.24, 0.23)),
    ("Male", "cohort"): ((0.43, 0.46, 0.34, 0.28), (0.30, 0.33, 0.27, 0.25)),
    ("Female", "period"): ((0.48, 0.55, 0.43, 0.38), (0.33, 0.40, 0.33, 0.31)),
    ("Female", "cohort"): ((0.62, 0.68, 0.51, 0.41), (0.42, 0.47, 0.38, 0.33)),
}

# The 70th, 90th and 95th percentiles at each age: hedging error alone, with costs, and with stochastic mortality too.
HEDGING = {
    "5.12": ((0.0745, 0.1444, 0.1947), (0.1154, 0.2185, 0.2796), (0.1680, 0.3463, 0.4628), (0.2347, 0.5512, 0.7445)),
    "5.13": ((0.1312, 0.1999, 0.2572), (0.1874, 0.2926, 0.3527), (0.2681, 0.4514, 0.5717), (0.3456, 0.7114, 0.9037)),
    "5.14": ((0.4774, 0.9083, 1.1421), (0.4687, 0.8468, 1.1922), (0.5046, 0.9639, 1.3393), (0.4813, 1.0647, 1.4786)),
}
TABLE_5_15 = {
    "yearly": (1.8208, 1.9022, 2.0604),
    "quarterly": (0.7445, 0.9037, 1.4786),
    "monthly": (0.4003, 0.6708, 1.2240),
}
