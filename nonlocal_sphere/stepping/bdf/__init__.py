"""Implicit steps: the backward differentiation formulas, solved by Newton–Krylov iteration."""
