"""Error control. It owns integrators, knows no spec, journal or wording, and reports in `Notice`s."""
