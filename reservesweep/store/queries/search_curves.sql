-- For each of these scenarios: the curve that runs through it, and its world.
SELECT scenario_id, curve_points.curve_id, dataset_id, simulator, params
FROM curve_points
JOIN study_scenarios USING (scenario_id)
WHERE along = $along AND scenario_id IN (SELECT unnest($scenarios))
