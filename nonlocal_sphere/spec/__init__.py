"""From YAML to a validated, frozen `Spec`, and back."""
