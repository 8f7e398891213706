SELECT DISTINCT versions FROM run_events WHERE versions IS NOT NULL
