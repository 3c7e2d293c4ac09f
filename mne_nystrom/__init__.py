"""Fast, accurate EEG and MEG forward solutions for MNE-Python."""

__version__ = "0.1.0"
