"""Curves: functions of the observable, and how they become the contents of bins and of fine cells."""
