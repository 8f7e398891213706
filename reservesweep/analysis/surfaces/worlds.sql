-- The scenarios of one study and simulator that have results, numbered from 0.
WITH cells AS (
    SELECT scenario_id, model_id, count(*) AS replicates FROM replicate_results GROUP BY ALL
),
computed AS (
    SELECT scenario_id, max(replicates) AS replicates FROM cells GROUP BY scenario_id
)
SELECT
    scenario_id, row_number() OVER (ORDER BY scenario) - 1 AS world,
    dataset, params, ranges, replicates
FROM study_scenarios
JOIN computed USING (scenario_id)
WHERE study = $study AND simulator = $simulator
ORDER BY world
