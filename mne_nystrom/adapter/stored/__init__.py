"""What users keep: a head's file, a solution's pickle, a Forward's record."""
