"""Reads the lists and timetables that utilities keep."""
