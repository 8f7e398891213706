-- Caveats are stored by theta-curve. For each row of `found`, this is the theta-curve of the world
-- nearest to its crossover, or of its first world if it has none.
SELECT arg_min(study_scenarios.curve_id, (abs(curve_points.value - found.value), curve_points.value)) AS curve_id
FROM found
JOIN curve_points USING (curve_id)
JOIN study_scenarios USING (scenario_id)
GROUP BY found.curve_id, found.value
