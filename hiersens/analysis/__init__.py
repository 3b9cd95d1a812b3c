"""The analyses: functions from a system to a frozen result."""
