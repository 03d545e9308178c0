"""Limit rules tested by simulation, on generic populations or on a stock's own posterior."""
