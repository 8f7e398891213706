-- The `gaps` with what a worker must know. Models that lack the same replicates share one draw.
WITH shared AS (
    SELECT scenario_id, seed, gap_start, gap_stop, string_agg(model, ',') AS models
    FROM gaps
    JOIN study_models USING (model_id)
    GROUP BY scenario_id, seed, gap_start, gap_stop
),
-- Breadth first: every scenario gets 4 replicates, then 8, then 16. So a study that is stopped at
-- any moment is a smaller whole study.
rounds AS (
    SELECT round, CASE round WHEN 0 THEN 0 ELSE 2 << round END AS first, 4 << round AS stop
    FROM range(30) AS rounds (round)
)
SELECT
    scenario_id, dataset_id, simulator, params, size, seed,
    greatest(gap_start, first) AS slice_start, least(gap_stop, stop) AS slice_stop, models
FROM shared
JOIN rounds ON first < gap_stop AND gap_start < stop
JOIN study_scenarios USING (scenario_id)
ORDER BY round, dataset_id, seed, curve_id, theta, slice_start
