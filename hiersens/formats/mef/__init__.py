"""The Open-PSA Model Exchange Format."""
