-- The `gaps` with what a worker must know. Models that lack the same replicates share one draw.
WITH shared AS (
    SELECT scenario_id, seed, gap_start, gap_stop, string_agg(model, ',') AS models
    FROM gaps
    JOIN study_models USING (model_id)
    GROUP BY scenario_id, seed, gap_start, gap_stop
)
SELECT scenario_id, dataset_id, simulator, params, size, seed, gap_start, gap_stop, models
FROM shared
JOIN study_scenarios USING (scenario_id)
-- A seed's work stays together, since its twin is dear to fit and a worker keeps few.
ORDER BY dataset_id, seed, curve_id, theta, gap_start
