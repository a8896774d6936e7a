"""Time series: random walks, ARIMA, outliers, VAR and BVAR, unit roots and factors."""
