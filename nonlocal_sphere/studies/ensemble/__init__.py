"""Ensembles: many runs of one random problem, and their statistics.

`members` runs them, `statistics` merges their results, `ledger` keeps those on disk, `tables` writes the
run's own files from them, and `job` shares out the work.
"""
