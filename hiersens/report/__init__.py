"""Results for people: tables, plots, diagrams and HTML."""
