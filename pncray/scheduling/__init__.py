"""Who does what next, and when to stop. Plain Python: no Ray, and the caller brings the clock."""
