-- A study keeps the version under which it first stored a plugin's simulator: the same plugin has
-- another hash in release 1.
WITH known AS (
    SELECT study, simulator, min(simulator_version) AS first_version
    FROM study_scenarios
    WHERE plugin IS NOT NULL
    GROUP BY ALL
)
SELECT
    planned.* REPLACE (coalesce(first_version, planned.simulator_version) AS simulator_version),
    names.dataset
FROM planned
LEFT JOIN names USING (dataset_id)
LEFT JOIN known USING (study, simulator)
ANTI JOIN study_scenarios USING (scenario_id)
