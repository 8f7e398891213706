-- Caveats are stored by theta-curve. These are the ones that share a scenario with $curves.
SELECT DISTINCT study_scenarios.curve_id
FROM curve_points
JOIN study_scenarios USING (scenario_id)
WHERE curve_points.curve_id IN (SELECT unnest($curves::BIGINT[]))
