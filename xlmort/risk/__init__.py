"""Risk measures, stresses, margins and hedging."""
