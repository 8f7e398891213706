-- The scenarios of one study, simulator and version that have results, numbered from 0.
WITH computed AS (
    SELECT scenario_id, (max(replicate) + 1) * count(DISTINCT seed) AS replicates
    FROM replicate_results
    GROUP BY scenario_id
)
SELECT
    scenario_id, row_number() OVER (ORDER BY scenario) - 1 AS world,
    dataset, params, ranges, replicates
FROM study_scenarios
JOIN computed USING (scenario_id)
WHERE study = $study AND simulator = $simulator AND simulator_version = $simulator_version
ORDER BY world
