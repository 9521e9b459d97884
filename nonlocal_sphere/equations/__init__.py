"""Equations as text: parsing them, splitting them into linear and explicit parts, compiling those."""
