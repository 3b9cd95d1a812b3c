"""Results for people: plots, diagrams and the report."""
